import errno
import io
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from eoc_cli import compile_cache, reading, terminal
from eoc_cli.main import build_parser, main
from eoc_cli.status import PIPE_CLOSED


def test_every_help_prints_and_waits_for_no_large_library():
    code = """if True:
        import sys
        from eoc_cli.main import build_parser
        for parser in build_parser()._subparsers._group_actions[0].choices.values():
            print(parser.format_help())
        print({"jax", "pandas", "matplotlib"} & set(sys.modules))"""
    out = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=Path(__file__).parents[2])
    assert all(f"usage: eoc {name}" in out for name in ("run", "fit", "infer", "simulate", "report", "priors"))
    assert out.endswith("set()\n")


def test_the_reference_names_every_option_of_these_commands():
    docs = Path(__file__).parents[2] / "docs"
    text = (docs / "command.md").read_text("utf-8")
    parsers = build_parser()._subparsers._group_actions[0].choices
    flags = {flag for name in ("run", "simulate") for flag in parsers[name]._option_string_actions}
    assert [flag for flag in flags - set(parsers["check"]._option_string_actions) if f"`{flag}" not in text] == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "eoc run --out demo"),
        ("run", "--out"),
        ("run --out x --chains 1", "2 or more"),
        ("run --out x --seed -1", "0 or more"),
        ("run --out x --width wide", "nor 'estimate'"),
        ("fit a.csv --out x --width estimate", "not a time"),
        ("run --out x --max 5", "unrecognized"),
    ],
)
def test_bad_usage_exits_2(eoc, words, message):
    status, _, err = eoc(*words.split())
    assert status == 2
    assert message in err


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME is Linux's")
def test_least_squares_load_nothing_of_the_posterior_or_the_report():
    code = "import sys, eoc_cli.job; print({'arviz', 'jinja2', 'matplotlib', 'numpyro', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=Path(__file__).parents[2]) == "set()\n"


@pytest.mark.parametrize("writable", [True, False])
def test_the_compile_cache_is_used_only_where_it_can_be_written(tmp_path, monkeypatch, writable):
    if not writable:
        (tmp_path / "eoc").write_text("in the way")
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path)})
    monkeypatch.setattr(compile_cache, "heal_torn_entries", lambda: None)
    compile_cache.enable()
    assert os.environ.get("JAX_COMPILATION_CACHE_DIR") == (str(tmp_path / "eoc/jax") if writable else None)


TEAR_AND_COMPILE = """
import os, pathlib
from eoc_cli import compile_cache
compile_cache.enable()
import jax

events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
def is_found():
    events.clear()
    jax.clear_caches()
    assert jax.jit(lambda x: 2 * x)(3).item() == 6
    return any(event.endswith("cache_hits") for event in events)

is_found()
(entry,) = pathlib.Path(os.environ["JAX_COMPILATION_CACHE_DIR"]).glob("*lambda*-cache")
for size in (entry.stat().st_size // 2, 0):
    os.truncate(entry, size)
    print(is_found(), is_found())
"""


def test_a_torn_entry_in_the_compile_cache_heals_in_silence(tmp_path):
    settings = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    words = [sys.executable, "-c", TEAR_AND_COMPILE]
    ended = subprocess.run(words, env=os.environ | settings, capture_output=True, text=True)
    assert ended.stdout == "False True\n" * 2, ended.stderr
    assert "compilation cache" not in ended.stderr


@pytest.fixture
def check_on_windows(monkeypatch):
    """Run `eoc check` as on Windows, with `work` in place of its own."""

    def check_on_windows(work, stdout):
        with monkeypatch.context() as patch:
            patch.setattr(compile_cache, "enable", lambda: None)
            patch.delenv("PYTHONIOENCODING", raising=False)
            patch.setattr(reading, "check", work)
            patch.setattr("eoc_cli.main.sys", SimpleNamespace(platform="win32", stdout=stdout, stderr=sys.stderr))
            return main(["check", "ratings.csv"])

    return check_on_windows


def test_names_survive_redirection_on_windows(check_on_windows, tmp_path):
    with (tmp_path / "log").open("w", encoding="cp1252") as log:
        check_on_windows(lambda _: log.write("张伟"), log)
    assert (tmp_path / "log").read_text("utf-8") == "张伟"


def test_a_closed_pipe_ends_quietly_on_windows(check_on_windows, tmp_path):
    def write(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    with (tmp_path / "log").open("w") as log:
        assert check_on_windows(write, log) == PIPE_CLOSED


@pytest.mark.parametrize("on_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, on_terminal):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda _: on_terminal})()
    monkeypatch.setattr(sys, "stderr", screen)
    with terminal.progress_bar("[/bold]") as progress:
        progress("Sampling", 1, 2)
        progress("Saving", 0, 0)
    assert "[/bold]: done" in screen.getvalue() if on_terminal else screen.getvalue() == ""


def test_a_name_cannot_drive_the_terminal(capsys):
    terminal.say("a\x1b[2Jb")
    assert capsys.readouterr().out == "a\\x1b[2Jb\n"
