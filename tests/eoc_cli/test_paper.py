import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from eoc_cli import compile_cache, posteriors
from eoc_cli.main import main
from eoc_cli.pages.sketch import Posterior, side_by_side
from eoc_jax import simulate
from inference import Result

FLAGS = ("--scale", "0", "7", "--time-unit", "min", "--max-draws", "100")


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    """The file, folder and status of a run too brief to converge. One person has two reports, and one has none."""
    table = simulate(people=5, reports=14, prevalence=0.7, p=3, seed=1)[0].to_frame().drop(columns="measure")
    table["participant"] = table["participant"].replace({"P1": "=1+1", "P2": "<b>x</b>", "P3": "../$x_$"})
    for row in (("brief", 1.0, 3.0), ("brief", 9.0, 4.0), ("mute", 1.0, None)):
        table.loc[len(table)] = row
    file = tmp_path_factory.mktemp("paper") / "ratings.csv"
    table.rename(columns={"value": "confidence"}).to_csv(file, index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compile_cache, "enable", lambda: None)
        return file, file.parent / "out", main(["paper", str(file), *FLAGS, "--out", str(file.parent / "out")])


def test_without_convergence_only_least_squares_is_reported(paper):
    _, out, status = paper
    assert status == 3
    for name in ("table1", "shares", "t-tests", "damping"):
        table = pd.read_csv(out / "tables" / f"{name}.csv")
        assert table["posterior"].isna().all() and table["least_squares"].notna().any()
    series = pd.read_csv(out / "tables" / "series.csv").set_index("participant")
    assert len(series) == 7 and series["p"].isna().tolist() == (series.index == "mute").tolist()
    counted = pd.read_csv(out / "tables" / "shares.csv").set_index("quantity").loc["p_above_1"]
    assert (counted["count"], counted["series"]) == ((series["p"] > 1).sum(), 6)


def test_the_page_stands_alone_and_keeps_names_as_text(paper):
    out = paper[1]
    page = (out / "paper.html").read_text("utf-8")
    assert "<b>x</b>" not in page and "&lt;b&gt;x&lt;/b&gt;" in page and "Simulated data" not in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert page.count("<img") == len(list(out.glob("figures/**/*.svg"))) == 3 + 4 + 1 + 6
    assert "'=1+1" in (out / "tables" / "coefficients.csv").read_text("utf-8")


def test_another_window_reuses_the_samples_and_converged_ones_are_shown(paper, eoc, tmp_path, sampled, monkeypatch):
    def as_if_converged(path, load=posteriors.load):
        result = load(path)
        return Result(result._groups, result._record | {"summary": result.summary() | {"verdict": "forcing"}})

    monkeypatch.setattr(posteriors, "load", as_if_converged)
    out = shutil.copytree(paper[1], tmp_path / "out")
    status, said, _ = eoc("paper", paper[0], *FLAGS, "--out", out, "--window", -1, 99, "--start", "p=2")
    assert status == 0 and not sampled and "undamped" in said + (out / "paper.html").read_text("utf-8")
    shares = pd.read_csv(out / "tables" / "shares.csv").set_index("quantity")
    assert shares.loc["onset_in_window", ["least_squares", "posterior"]].tolist() == [1, 1]
    assert pd.read_csv(out / "tables" / "start.csv").set_index("coefficient").loc["p", "start"] == 2
    assert json.loads((out / "paper.json").read_text("utf-8"))["window"] == [-1, 99]
    assert (out / "figures" / "confidence" / "damping.svg").exists()
    # Only those who were pooled have a posterior band, in each panel.
    drawn = {x.stem: ElementTree.parse(x) for x in out.glob("figures/confidence/participants/*.svg")}
    assert [len(drawn[name].findall(".//{*}path[@opacity]")) for name in ("P4", "P5", "brief")] == [2, 2, 0]


def test_each_panel_puts_its_own_curves_where_its_ticks_say():
    time, value, other = np.array([0.0, 20, 40]), np.array([2.0, 4, 6]), np.array([6.0, 2, 4])
    words = {"name": "<a\x01", "measure": "C&I", "time_unit": "", "curves": np.stack([value, other]), "onset": 20}
    svg = side_by_side(time, value, posteriors=[None, Posterior(value, value - 1, value + 1, None)], **words)
    forced, unforced, ticks = ElementTree.fromstring(svg).findall("{*}g")
    across = {x.text: int(x.get("x")) for x in forced.find("{*}g")}
    up = {x.text: int(x.get("y")) - 12 for x in ticks}  # A tick's text is lowered to centre it.

    def expected(values):
        return [[across[f"{t:g}"], up[f"{v:g}"]] for t, v in zip(time, values, strict=True)]

    def lines(panel):
        numbers = (re.findall(r"-?\d+", x.get("d").replace("h0", "")) for x in panel.findall("{*}svg/{*}path"))
        return [np.array(x, int).reshape(-1, 2) for x in numbers]

    (curve, onset, dots), (_, median, other_curve, _) = lines(forced), lines(unforced)
    assert curve.cumsum(0).tolist() == median.cumsum(0).tolist() == expected(value)
    assert other_curve.cumsum(0).tolist() == expected(other) and onset[0, 0] == across["20"]
    assert dots.tolist() == expected(value)


def test_too_few_simulated_people_still_get_least_squares_and_the_label(eoc, tmp_path):
    one = simulate(people=1, reports=14, seed=0)[0].to_frame()
    pd.DataFrame({"participant": "A", "time": one["time"], "CII": 3, "CIF": one["value"]}).to_csv(
        tmp_path / "one.csv", index=False
    )
    status, said, _ = eoc(
        "paper", tmp_path / "one.csv", "--measure", "CII", "--measure", "CIF", "--out", tmp_path / "a"
    )
    assert status == 2 and "too few to pool" in said
    shares = pd.read_csv(tmp_path / "a" / "tables" / "shares.csv")
    assert shares[shares["quantity"] == "p_above_1"]["series"].tolist() == [1, 1, 2]

    eoc("simulate", "--people", 1, "--out", tmp_path / "made.csv")
    assert "simulated" in eoc("paper", tmp_path / "made.csv", "--out", tmp_path / "b").out
    assert "Simulated data" in (tmp_path / "b" / "paper.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--start", "q=1"), "names no coefficient"),
        (("--start", "p"), "gives no number"),
        (("--lower", "p=2", "--upper", "p=1"), "no room for p"),
        (("--window", 1200, 2400), "time unit"),
    ],
)
def test_bad_options_are_refused_before_sampling(eoc, tmp_path, sampled, contents, words, cause):
    status, _, err = eoc("paper", "--out", tmp_path, *words)
    assert status == 2 and cause in err and not sampled and not contents(tmp_path)
