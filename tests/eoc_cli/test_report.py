import json
import os
import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from eoc_cli.pages import results, summary_tables
from eoc_cli.pages.sketch import sketch
from eoc_cli.saved import read_run
from inference.results.result import curves_of
from tests.made_up import changed, evidence

WARNING = "The verdict hangs on a prior."


def with_summary(run, **changes):
    """The run as if its summary said this, since the brief run itself has no verdict."""
    return replace(run, posteriors={"confidence": changed(run.posteriors["confidence"], **changes)})


@pytest.fixture(scope="module")
def run(done):
    run = read_run(done.folder)
    found = {name: run.posteriors["confidence"].summary()[name] for name in ("prevalence", "p", "m", "n")}
    return with_summary(
        replace(run, study=replace(run.study, reading={**run.study.reading, "simulated": True})),
        **evidence("forcing"),
        warnings=[{"about": "priors", "text": WARNING}],
        groups={"$g_$": found, "<i>": found},
    )


@pytest.fixture(scope="module")
def files(run):
    return results.build(run)


@pytest.fixture
def page(opened, files):
    return opened(files["report.html"])


def shown(page):
    return page.locator(".sortable tbody tr:visible th").all_inner_texts()


def test_the_answer_comes_first_with_its_warning(page):
    assert "Simulated data" in page.inner_text("header")
    answer = page.locator("main > section").first.locator(".answer").inner_text()
    assert "there was forcing" in answer
    assert WARNING in answer


def test_sorting(page, run):
    table = run.posteriors["confidence"].to_frame().dropna(subset="prob_forced").set_index("participant")
    for sign in (1, -1):
        page.get_by_role("button", name="Probability of forcing").click()
        *sorted_names, last = shown(page)
        assert (np.diff(sign * table["prob_forced"][sorted_names]) > -1e-9).all()
        assert (len(sorted_names), last) == (12, "brief")
    page.get_by_role("button", name="Reports").click()
    assert shown(page)[0] == "brief"


def test_filtering_and_the_way_to_a_figure(page):
    page.get_by_label("Find").fill("p1")
    assert shown(page) == ["P10", "P11", "P12"]
    assert (page.inner_text("output"), page.locator(".people figure:visible").count()) == ("Showing 3 of 13", 3)
    page.get_by_label("Find").fill("")
    page.locator("select").select_option(index=1)
    assert shown(page) == ["brief"]
    page.locator("select").select_option("")
    page.get_by_role("link", name="<b>x</b>").click()
    assert "of <b>x</b> over time" in page.get_attribute("figure:target > svg", "aria-label")
    assert page.locator("b").all_inner_texts() == ["Table 1"]


@pytest.mark.parametrize(("media", "width"), [("screen", 320), ("print", 670)])
def test_nothing_overflows(page, media, width):
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_every_figure_loads_and_has_alternative_text(page):
    images = page.evaluate("[...document.images].map(x => [x.naturalWidth, x.alt.length])")
    assert len(images) == 9
    assert np.min(images) > 30


def test_figures_are_saved_as_well_formed_svg_under_the_names_claimed(files, run):
    assert set(results.names(run.study)) - set(files) == {
        f"figures/confidence/{x}.svg" for x in ("conditions", "kinds", "covariates")
    }
    assert set(files) <= set(results.names(run.study))
    texts = {name: "".join(ElementTree.fromstring(x).itertext()) for name, x in files.items() if name.endswith(".svg")}
    assert "$x_$" in texts["figures/confidence/forest.svg"]
    assert "Time (min)" in texts["figures/confidence/participants/P10.svg"]


def test_every_citation_has_its_reference(files):
    methods, references = files["report.html"].split("<h3>Methods")[1].split("<h3>References")
    cited = re.findall(r"(\w+)\s+et al\., (\d{4})", methods)
    assert len(cited) == 5
    assert all(re.search(rf">{name}, [^<]*\({year}\)", references) for name, year in cited)


@pytest.mark.parametrize(
    ("end", "text"),
    [
        ((40, 35, 45), "40 (35 to 45)"),
        ((50, 45, 99), "50.0 (not before 45.0)"),
        ((90, 70, 200), "after the last report"),
    ],
)
def test_an_end_after_the_last_report_gets_no_number(run, end, text):
    ended = with_summary(run, n=dict(zip(("median", "low", "high"), end, strict=True)), last_report=60)
    assert ["Typical end, n (min)", text] in summary_tables.build(ended.posteriors["confidence"])["population"].rows


def test_a_sketch_puts_reports_and_curves_where_its_ticks_say():
    time, value = np.array([0.0, 20, 40]), np.array([2.0, 4, 6])
    words = {"name": "a\x01", "finding": "", "measure": "CI", "time_unit": "", "scale": (0, 7), "posterior": None}
    svg = ElementTree.fromstring(sketch(time, value, curves=np.stack([value, value]), **words))
    across, up = ({x.text: x.attrib for x in group} for group in svg.findall("{*}g")[:2])
    # A tick's text is lowered to centre it.
    expected = [f"{across[f'{t:g}']['x']},{int(up[f'{v:g}']['y']) - 12}" for t, v in zip(time, value, strict=True)]
    curve, *_, dots = svg.findall("{*}svg/{*}path")
    assert re.findall(r"M(.*?)h0", dots.get("d")) == expected
    steps = np.array(re.findall(r"-?\d+", curve.get("d")), int).reshape(-1, 2)
    assert [f"{x},{y}" for x, y in steps.cumsum(0)] == expected


def test_the_report_is_rebuilt_from_saved_results_alone(eoc, done, out, contents):
    (out / "report.html").unlink()
    shutil.rmtree(out / "figures")
    assert eoc("report", out).status == 0
    assert contents(out) == contents(done.folder)


def edit(**changes):
    return lambda path: path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("name", "harm", "message"),
    [
        ("summary.json", edit(format_version=99), "newer eoc"),
        ("summary.json", edit(measures=None), "damaged"),
        ("summary.json", edit(data_hash="0"), "another run"),
        ("study.json", lambda path: path.write_text("{"), "damaged"),
        ("fits.csv", lambda path: pd.read_csv(path).assign(p=9).to_csv(path), "changed"),
        ("fits.csv", os.remove, "missing"),
        ("posterior/confidence.nc", lambda path: os.truncate(path, 5000), "damaged"),
        ("manifest.json", os.remove, "holds no results"),
    ],
)
def test_a_newer_or_damaged_folder_gets_a_message(eoc, out, contents, name, harm, message):
    harm(out / name)
    before = contents(out)
    status, _, err = eoc("report", out)
    assert (status, message in err, contents(out) == before) == (2, True, True)


def test_the_curves_hold_the_forcing_that_the_sampler_saw(run):
    result = run.posteriors["confidence"]
    saved = result.idata["background"]["forcing"].stack(sample=("chain", "draw"))
    assert np.abs(saved).max() > 1
    # The saved draws are rounded, which can move a fast onset across a report.
    assert np.quantile(np.abs(curves_of(result).at_reports.forcing - saved.values), 0.99) < 0.05
