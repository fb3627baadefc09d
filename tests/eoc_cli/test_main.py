import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from eoc_cli import compile_cache, terminal
from eoc_cli.main import build_parser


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
@pytest.mark.parametrize("writable", [True, False])
def test_the_compile_cache_is_used_only_where_it_can_be_written(tmp_path, monkeypatch, writable):
    if not writable:
        (tmp_path / "eoc").write_text("in the way")
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path)})
    compile_cache.enable()
    assert os.environ.get("JAX_COMPILATION_CACHE_DIR") == (str(tmp_path / "eoc/jax") if writable else None)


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
