import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eoc_cli.filenames import stems
from eoc_cli.folder import open_folder
from eoc_jax import InputError

OLD = {"a.csv": "old a", "same.csv": "same", "sub/gone.nc": "old gone", "summary.json": "old summary"}
NEW = {"a.csv": "new a", "same.csv": "same", "other/b.nc": "new b", "summary.json": "new summary"}


def publish(path, files, kind="run", inputs=()):
    with open_folder(path, kind, inputs) as folder:
        folder.claim(files)
        folder.publish(files)


@pytest.fixture
def texts(contents):
    return lambda path: {name: x.decode() for name, x in contents(path).items() if name != "manifest.json"}


@pytest.fixture
def folder(tmp_path):
    publish(tmp_path / "out", OLD)
    return tmp_path / "out"


def test_a_run_replaces_the_last_and_leaves_the_users_files(folder, texts):
    (folder / "notes.txt").write_text("mine")
    publish(folder, NEW)
    assert texts(folder) == NEW | {"notes.txt": "mine"}
    assert not (folder / "sub").exists()


KILLED = """
import os, signal, sys
from pathlib import Path
from eoc_cli.folder import open_folder

# A job started in the background inherits an ignored Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
left = int(sys.argv[2])
def before(event, _):
    global left
    if event in ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir") and not (left := left - 1):
        os.kill(os.getpid(), getattr(signal, sys.argv[3]))

with open_folder(Path(sys.argv[1]), "run") as folder:
    sys.addaudithook(before)
    folder.publish(%r)
    os._exit(0)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "stride"), [("SIGKILL", 1), ("SIGINT", 4), ("SIGTERM", 4)])
def test_a_kill_at_any_step_leaves_one_whole_run(folder, texts, name, stride):
    outcomes = []
    for step in itertools.count(1, stride):
        copy = shutil.copytree(folder, folder.with_name(str(step)))
        words = [sys.executable, "-c", KILLED % NEW, copy, str(step), name]
        ended = subprocess.run(words, capture_output=True, cwd=Path(__file__).parents[2]).returncode
        if not ended:
            break
        assert ended == -getattr(signal, name)
        seen = texts(copy)
        assert seen.items() <= OLD.items() or seen.items() <= NEW.items()
        assert seen in (OLD, NEW) or (name == "SIGKILL" and "summary.json" not in seen)
        with open_folder(copy, "run") as reopened:
            reopened.claim(())
            outcomes.append(texts(copy))
            assert reopened.files.keys() == outcomes[-1].keys()
    assert [run for run, _ in itertools.groupby(outcomes)] == [OLD, NEW]


def test_a_full_disk_leaves_the_earlier_results(folder, texts, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        publish(folder, NEW)
    assert texts(folder) == OLD
    assert not (folder / ".eoc/draft").exists()


@pytest.mark.parametrize("name", ["a.csv", "sub/gone.nc", "summary.json", "manifest.json"])
def test_a_file_open_in_excel_is_named_and_neither_run_is_lost(folder, contents, texts, held_open, name):
    before = contents(folder)
    with held_open(folder / name):
        for _ in range(2):
            with pytest.raises(InputError, match=r"open in another program.*Close it") as caught:
                publish(folder, NEW)
            assert str(caught.value).startswith(f"{folder / name}:")
            assert contents(folder) == before and not (folder / "other").exists()
    with open_folder(folder, "run"):
        assert texts(folder) == NEW


def test_a_file_that_is_soon_closed_is_waited_for(folder, texts, held_open, monkeypatch):
    with ExitStack() as scanner:
        scanner.enter_context(held_open(folder / "a.csv"))
        monkeypatch.setattr("time.sleep", lambda _: scanner.close())
        publish(folder, NEW)
    assert texts(folder) == NEW


def test_a_file_that_does_not_change_may_stay_open(folder, texts, held_open):
    with held_open(folder / "same.csv"):
        publish(folder, NEW | {"same.csv": folder / "same.csv"})
    assert texts(folder) == NEW


def test_edits_saved_from_excel_while_the_new_results_wait_are_kept(folder, texts, held_open):
    with held_open(folder / "a.csv"), pytest.raises(InputError, match="Close it"):
        publish(folder, NEW)
    (folder / "a.csv").write_text("mine")
    with pytest.raises(InputError, match=r"a\.csv: is in the way"):
        publish(folder, NEW)
    assert texts(folder) == OLD | {"a.csv": "mine"}
    (folder / "a.csv").rename(folder / "mine.csv")
    with open_folder(folder, "run"):
        assert texts(folder) == NEW | {"mine.csv": "mine"}


@pytest.mark.parametrize("name", ["a.csv", "manifest.json"])
def test_a_file_held_against_reading_is_not_called_damaged(folder, monkeypatch, name):
    def refusing(path, *arguments, opening=Path.open, **options):
        if path == folder / name:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return opening(path, *arguments, **options)

    monkeypatch.setattr("eoc_jax.open_files.PAUSES", ())
    monkeypatch.setattr(Path, "open", refusing)
    with pytest.raises(InputError, match=f"{name}: is open in another program"):
        publish(folder, NEW)


def test_a_name_may_change_only_its_case(folder, texts):
    renamed = {"A.csv": "old a", "SUB/gone.nc": "old gone"}
    publish(folder, renamed)
    assert texts(folder) == renamed


@pytest.mark.parametrize(
    ("name", "cause"), [("other/b.nc", "not written by eoc"), ("a.csv", "was changed"), ("other", "not a plain folder")]
)
def test_a_file_that_is_not_ours_stays(folder, contents, name, cause):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text("mine")
    before = contents(folder)
    with pytest.raises(InputError, match=cause):
        publish(folder, NEW)
    assert contents(folder) == before


def test_a_file_that_appears_during_the_work_stays(folder):
    with open_folder(folder, "run") as held:
        held.claim(["late.csv"])
        (folder / "late.csv").write_text("mine")
        with pytest.raises(InputError, match="not written by eoc"):
            held.publish({"late.csv": "ours"})
    assert (folder / "late.csv").read_text() == "mine"


def test_the_input_is_not_replaced_even_if_we_wrote_it(folder):
    with pytest.raises(InputError, match="is the input"):
        publish(folder, NEW, inputs=[folder / "sub/../a.csv"])


def test_two_runs_cannot_share_a_folder(folder):
    with open_folder(folder, "run"), pytest.raises(InputError, match="another eoc"):
        publish(folder, NEW)
    publish(folder, NEW)


def test_two_commands_cannot_share_a_folder(folder):
    with pytest.raises(InputError, match="another command, eoc run"):
        publish(folder, NEW, kind="plan")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 99}, "newer eoc"), ({"files": {"../x": ""}}, "damaged"), ({"files": 3}, "damaged")],
)
def test_a_newer_or_damaged_manifest_is_refused(folder, change, message):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        publish(folder, NEW)


@given(st.lists(st.text(max_size=70) | st.sampled_from(["CI", "ci", "ci-2", "..", "a/b", "a_b", "NUL"]), unique=True))
def test_any_names_get_distinct_harmless_stems(names):
    found = list(stems(names).values())
    assert len({stem.casefold() for stem in found}) == len(names)
    assert all(stem and len(stem.encode()) < 240 and not set(stem) & set('./\\:*?"<>|\0') for stem in found)
    assert "NUL" not in found
