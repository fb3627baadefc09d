import errno
import json
import shutil
import threading
import time
from concurrent.futures import CancelledError
from contextlib import nullcontext

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import inference
from eoc_cli import job, posteriors
from eoc_jax import simulate
from inference.sampling import convergence


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def table(path):
    return pd.read_csv(path, dtype={"participant": str}, keep_default_na=False, na_values=[""])


@pytest.fixture
def measures(done, tmp_path):
    """A file with a measure whose name leads out of a folder, and one that only two people rated."""
    ratings = table(done.file).rename(columns={"confidence": "a"})
    ratings["../x"], ratings["rare"] = 7 - ratings["a"], ratings["a"].where(ratings["participant"].isin(["P08", "P09"]))
    ratings.to_csv(path := tmp_path / "measures.csv", index=False)
    return lambda *names: (path, *done.flags, *(word for name in names for word in ("--measure", name)))


def test_a_run_writes_every_file_and_exits_3_without_convergence(done):
    assert done.status == 3
    found, result = summary(done.folder), inference.load(done.folder / "posterior/confidence.nc")
    assert (found["format_version"], found["seed"], found["options"]["infer"]["max_draws"]) == (2, 0, 100)
    assert found["measures"]["confidence"].items() >= result.summary().items()
    assert found["reading"]["ignored_columns"] == ["age"]
    series, fits = table(done.folder / "series.csv"), table(done.folder / "fits.csv")
    assert series["prob_forced"].tolist() == pytest.approx(result.to_frame()["prob_forced"].tolist(), nan_ok=True)
    assert series["participant"].tolist() == fits["participant"].tolist()
    assert {"'=1+1", "007", "NA", "Ştefan", "brief"} < set(fits["participant"])
    assert (done.folder / "figures/confidence/participants/___x.svg").is_file()


def test_the_same_command_samples_nothing_and_changes_nothing(eoc, done, out, sampled, contents):
    status, said, err = eoc("run", done.file, *done.flags, "--out", out)
    assert (status, sampled) == (3, [])
    assert contents(out) == contents(done.folder)
    assert "confidence: not converged" in said
    assert "'age'" in said
    assert "another run" not in err


def test_fit_then_infer_is_the_same_as_run(eoc, done, tmp_path, contents):
    assert eoc("fit", done.file, *done.flags[:-2], "--out", tmp_path).status == 0
    assert set(contents(tmp_path)) == {"fits.csv", "summary.json", "study.json", "manifest.json"}
    assert eoc("infer", done.file, *done.flags, "--out", tmp_path).status == 3
    assert eoc("report", tmp_path).status == 0
    ours, theirs = contents(tmp_path), contents(done.folder)
    assert ours.keys() == theirs.keys()
    assert [name for name in ours if ours[name] != theirs[name] and not name.endswith((".nc", "manifest.json"))] == []


def test_fit_keeps_posteriors_that_match_and_never_discards_others(eoc, done, out, contents):
    before = contents(out)
    for other in (("--seed", 1), ("--width", 2), ("--scale", 0, 8)):
        status, _, err = eoc("fit", done.file, *done.flags[:-2], *other, "--out", out)
        assert (status, "holds posteriors" in err, contents(out)) == (2, True, before)
    assert eoc("fit", done.file, *done.flags[:-2], "--ridge", 0.01, "--out", out).status == 0
    after = contents(out)
    assert [after[x] == before[x] for x in ("posterior/confidence.nc", "fits.csv", "report.html")] == [1, 0, 0]


def test_a_deleted_file_is_made_again(eoc, done, out, sampled, contents):
    (out / "fits.csv").unlink()
    assert eoc("fit", done.file, *done.flags[:-2], "--out", out).status == 0
    (out / "posterior/confidence.nc").unlink()
    assert (eoc("infer", done.file, *done.flags, "--out", out).status, sampled) == (3, ["confidence"])
    assert contents(out).keys() == contents(done.folder).keys()


def test_an_interrupted_run_leaves_the_last_whole_and_resumes(eoc, done, tmp_path, measures, sampled, contents):
    out = tmp_path / "out"
    eoc("fit", done.file, "--out", out)
    before, infer = contents(out), posteriors.infer

    def interrupted(study, measure, **keywords):
        if measure == "../x":
            raise KeyboardInterrupt
        return infer(study, measure, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(posteriors, "infer", interrupted)
        assert eoc("infer", *measures("a", "../x", "rare"), "--out", out).status == 130
    assert contents(out) == before

    status, said, _ = eoc("infer", *measures("a", "../x", "rare"), "--out", out)
    assert (status, len(sampled), set(sampled)) == (3, 2, {"a", "../x"})
    assert {name for name in contents(out) if not name.endswith(".json")} == {
        "series.csv",
        "posterior/a.nc",
        "posterior/___x.nc",
    }
    assert "rare: no verdict" in said
    assert list(summary(out)["not_pooled"]) == ["rare"]
    assert table(out / "series.csv").groupby("measure").size().tolist() == [13, 13, 13]

    eoc("infer", *measures("a"), "--out", out)
    assert (len(sampled), list(summary(out)["measures"])) == (2, ["a"])
    assert [path.name for path in out.rglob("*.nc")] == ["a.nc"]


def until_stopped(progress):
    for _ in range(6000):
        progress("Sampling", 0, 0)
        time.sleep(0.01)
    pytest.fail("nothing stopped the sampler")


@pytest.mark.parametrize("names", [["a"], ["a", "../x"]])
def test_a_posterior_that_cannot_be_saved_stops_the_run(eoc, done, out, measures, names, monkeypatch, contents):
    result, tried = inference.load(out / "posterior/confidence.nc"), []

    def full_disk(_, path):
        tried.append(path)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(
        posteriors, "infer", lambda _, name, progress, **__: result if name == "a" else until_stopped(progress)
    )
    monkeypatch.setattr(inference.Result, "save", full_disk)
    status, _, err = eoc("infer", *measures(*names), "--out", out)
    assert (status, "No space left" in err, len(tried)) == (2, True, 1)
    assert contents(out) == contents(done.folder)


def test_one_limit_on_blas_covers_all_the_samplers_and_is_then_lifted(eoc, out, measures, monkeypatch):
    result, seen = inference.load(out / "posterior/confidence.nc"), []

    def blas_threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    def infer(*_, **__):
        seen.append(blas_threads())
        return result

    monkeypatch.setattr(posteriors, "infer", infer)
    with threadpool_limits(2, "blas"):
        if not (before := blas_threads()):
            pytest.skip("threadpoolctl sees no BLAS here, as with Apple's Accelerate")
        eoc("infer", *measures("a", "../x"), "--out", out)
        assert (seen, blas_threads()) == ([{1}, {1}], before)


def test_ctrl_c_stops_the_samplers_and_keeps_one_that_finished_out_of_turn(eoc, done, out, measures, monkeypatch):
    result, finished, stopped = inference.load(out / "posterior/confidence.nc"), threading.Event(), []

    def infer(_, name, progress, **__):
        if name == "../x":
            finished.set()
            return result
        try:
            until_stopped(progress)
        except CancelledError:
            stopped.append(name)
            raise

    def ctrl_c(*_):
        if finished.is_set():
            raise KeyboardInterrupt

    monkeypatch.setattr(posteriors, "infer", infer)
    monkeypatch.setattr(job, "progress_bar", lambda _: nullcontext(ctrl_c))
    assert eoc("infer", *measures("a", "../x"), "--out", out).status == 130
    assert stopped == ["a"]
    assert [inference.load(path).summary() for path in out.glob(".eoc/**/*.nc")] == [result.summary()]


def test_measures_side_by_side_give_the_files_that_they_give_in_turn(eoc, measures, tmp_path, monkeypatch, contents):
    both, infer = threading.Barrier(2, timeout=60), posteriors.infer

    def once_both_have_begun(*arguments, **keywords):
        both.wait()
        return infer(*arguments, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(posteriors, "infer", once_both_have_begun)
        assert eoc("run", *measures("a", "../x"), "--out", tmp_path / "together").status == 3
    monkeypatch.setattr(posteriors, "at_once", lambda *_: 1)
    assert eoc("run", *measures("a", "../x"), "--out", tmp_path / "apart").status == 3
    assert contents(tmp_path / "together") == contents(tmp_path / "apart")


@pytest.mark.parametrize(("people", "kernel", "expected"), [(57, "sweep", 2), (600, "sweep", 1), (57, "nuts", 1)])
def test_a_large_measure_and_nuts_run_alone(people, kernel, expected):
    study = simulate(people=people)[0]
    assert posteriors.at_once(study, [posteriors.Wanted(study.measures[0], {"kernel": kernel})]) == expected


@pytest.mark.parametrize("flags", ["--seed 1", "--onset 30", "--max-draws 200", "--scale 0 8", "--priors p.toml"])
def test_other_options_or_data_are_sampled_afresh(eoc, done, out, flags, monkeypatch, contents):
    def stop(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(posteriors, "infer", stop)
    monkeypatch.chdir(out.parent)
    (out.parent / "p.toml").write_text("p = [1, 3]")
    assert eoc("infer", done.file, *done.flags, *flags.split(), "--out", out).status == 130
    assert contents(out) == contents(done.folder)


def test_a_converged_run_exits_0_with_the_answer(eoc, done, tmp_path, monkeypatch):
    monkeypatch.setattr(convergence.Convergence, "reached", True)
    (tmp_path / "p.toml").write_text("p = [1, 4]")
    flags = ("--onset", 30, "--end", "inf", "--priors", tmp_path / "p.toml", "--out", tmp_path)
    status, said, _ = eoc("run", done.file, *done.flags, *flags)
    assert status == 0
    assert str(inference.load(tmp_path / "posterior/confidence.nc").summary()) in said
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("onset was fixed at 30 min", "taken not to end", "p, 1 to 4"))


def test_a_study_too_small_to_pool_keeps_its_fits(eoc, measures, tmp_path):
    status, _, err = eoc("infer", *measures("rare"), "--out", tmp_path / "out")
    assert (status, "too few to pool" in err, (tmp_path / "out").exists()) == (2, True, False)
    assert eoc("run", *measures("rare"), "--out", tmp_path / "out").status == 2
    assert table(tmp_path / "out/fits.csv")["sse"].count() == 2
    assert "too few to pool" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--scale 0 2", "row"),
        ("--onset 500", "cannot be seen"),
        ("--priors absent.toml", "absent.toml"),
        ("--effort 0", "effort"),
        ("--out ratings/out", "cannot be written"),
        ("--out ratings", "is a file"),
        ("--out theirs", "not written by eoc"),
    ],
)
def test_bad_input_is_refused_before_the_work(eoc, done, out, flags, message, monkeypatch, contents):
    monkeypatch.chdir(out.parent)
    monkeypatch.setattr(posteriors, "infer", None)
    if "effort" not in flags:
        monkeypatch.setattr(job, "fit", None)
    shutil.copy(done.file, "ratings")
    (out.parent / "theirs").mkdir()
    (out.parent / "theirs/report.html").write_text("mine")
    status, _, err = eoc("run", done.file, *done.flags, "--out", out, *flags.split())
    assert (status, message in err) == (2, True)
    assert contents(out) == contents(done.folder)


def test_without_a_file_the_example_is_read_and_called_simulated():
    from eoc_cli import options
    from eoc_cli.main import build_parser
    from eoc_jax import example_study
    from eoc_jax.study import fingerprint

    study = options.read_study(build_parser().parse_args(["run", "--out", "x", "--measure", "CI"]))
    assert fingerprint(study) == fingerprint(example_study().select("CI"))
    assert study.reading["simulated"]


def test_priors_are_drawn_without_sampling(eoc, done, tmp_path, sampled):
    (tmp_path / "p.toml").write_text("prevalence = [0.2, 0.4]")
    assert eoc("priors", done.file, "--priors", tmp_path / "p.toml", "--out", tmp_path).status == 0
    assert (sampled, "[0.2, 0.4]" in (tmp_path / "priors.html").read_text("utf-8")) == ([], True)
    assert (tmp_path / "figures/confidence.svg").is_file()
