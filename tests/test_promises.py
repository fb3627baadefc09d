"""What each release made public keeps working, and what it saved still opens."""

import inspect
import json
import shutil
from pathlib import Path

import pandas as pd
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


@pytest.fixture(params=["format-1", "format-2"])
def saved(request):
    return SAVED / request.param


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved / "folder", tmp_path / "folder")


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


def test_a_saved_design_gives_its_study_again(saved):
    record = json.loads((saved / "study.design.json").read_text(encoding="utf-8"))
    study, truth = eoc_jax.simulate(seed=record["seed"], **record["design"] | {"n": float(record["design"]["n"])})
    assert study.value.tolist() == pd.read_csv(saved / "study.csv")["confidence"].tolist()
    pd.testing.assert_frame_equal(truth, pd.read_csv(saved / "study.truth.csv"), check_dtype=False, rtol=1e-12)


def test_a_saved_folder_gets_its_report_again(saved, folder):
    before = (folder / "posterior" / "confidence.nc").read_bytes()
    assert main(["report", str(folder)]) in (0, 3)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "P6" in page and ("Residuals were Gaussian" in page) == (saved.name == "format-1")
    assert (folder / "posterior" / "confidence.nc").read_bytes() == before


def test_a_run_into_that_folder_samples_anew_and_keeps_every_name(saved, folder, monkeypatch):
    old, sampled, infer = inference.load(folder / "posterior" / "confidence.nc"), [], posteriors.infer
    monkeypatch.setattr(posteriors, "infer", lambda *a, **k: sampled.append(1) or infer(*a, **k))
    # Even under the same versions of the packages, the old model's result is not reused.
    monkeypatch.setattr("importlib.metadata.version", old.provenance["versions"].get)
    flags = ["--scale", "0", "7", "--chains", "2", "--draws", "25", "--max-draws", "25"]
    assert main(["infer", str(saved / "study.csv"), *flags, "--out", str(folder)]) == 3
    new = inference.load(folder / "posterior" / "confidence.nc")
    assert sampled and set(old.summary()) <= set(new.summary())
    columns = list(pd.read_csv(saved / "folder" / "series.csv"))
    assert [name for name in pd.read_csv(folder / "series.csv") if name in columns] == columns
    assert set(old.to_frame()) <= set(new.to_frame())
    for name, group in old._groups.items():
        for variable, x in group.items():
            assert new._groups[name][variable].dims == x.dims, (name, variable)
