"""What each release made public keeps working, and what it saved still opens."""

import inspect
import json
import shutil
from pathlib import Path

import pytest

import eoc_jax
import inference
import inference.plots
from eoc_cli import compile_cache, posteriors
from eoc_cli.main import main

SAVED = Path(__file__).parent / "saved"
RELEASED = json.loads((SAVED / "format-1-names.json").read_text(encoding="utf-8"))
MODULES = {"eoc_jax": eoc_jax, "inference": inference, "inference.plots": inference.plots}


@pytest.fixture(autouse=True)
def no_compile_cache(monkeypatch):
    monkeypatch.setattr(compile_cache, "enable", lambda: None)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAVED / "format-1" / "folder", tmp_path / "folder")


@pytest.mark.parametrize("name", RELEASED["arguments"])
def test_released_functions_take_their_arguments(name):
    module, _, function = name.rpartition(".")
    now = inspect.signature(getattr(MODULES[module], function)).parameters
    by_position, by_name = RELEASED["arguments"][name]
    assert list(now)[: len(by_position)] == by_position and set(by_name) <= set(now)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_released_commands_take_their_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert set(RELEASED["flags"][command]) <= set(words)


def test_a_folder_of_format_1_gets_its_report_again(folder):
    before = (folder / "posterior" / "confidence.nc").read_bytes()
    assert main(["report", str(folder)]) in (0, 3)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Residuals were Gaussian" in page and "P6" in page
    assert (folder / "posterior" / "confidence.nc").read_bytes() == before


def test_a_run_into_that_folder_samples_anew_and_keeps_every_name(folder, monkeypatch):
    old, sampled, infer = inference.load(folder / "posterior" / "confidence.nc"), [], posteriors.infer
    monkeypatch.setattr(posteriors, "infer", lambda *a, **k: sampled.append(1) or infer(*a, **k))
    # Even under the same versions of the packages, the old model's result is not reused.
    monkeypatch.setattr("importlib.metadata.version", old.provenance["versions"].get)
    flags = ["--scale", "0", "7", "--chains", "2", "--draws", "25", "--max-draws", "25"]
    assert main(["infer", str(SAVED / "format-1" / "study.csv"), *flags, "--out", str(folder)]) == 3
    new = inference.load(folder / "posterior" / "confidence.nc")
    assert sampled and set(old.summary()) <= set(new.summary())
    assert list(old.to_frame()) == list(new.to_frame())
    for name, group in old._groups.items():
        for variable, x in group.items():
            assert new._groups[name][variable].dims == x.dims, (name, variable)
