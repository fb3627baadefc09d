"""The page follows the verdict and the design. The results are made up, so that their numbers are known."""

import html
import io
import re
from functools import cache

import pytest
from PIL import Image

from eoc_cli.main import build_parser
from eoc_cli.pages import apa, methods, results
from eoc_cli.saved import Run
from inference import Result
from tests.made_up import COVARIATES, around, changed, current, made_up

TIMING = ("Onset, m", "Drop, p", "Drop in equilibrium", "It began", "Probability of forcing", "Table 1")

CONDITIONS = ("<img src=x> with a name far too long for any phone", "b")


def run_of(result):
    return Run(result.study, 0, options={"infer": result.provenance["options"]}, posteriors={"confidence": result})


@cache
def files(verdict="forcing"):
    return results.build(run_of(made_up(verdict)))


@pytest.fixture(scope="module")
def everything():
    result = changed(made_up(people=6, conditions=CONDITIONS, kinds=True), covariates=COVARIATES)
    return results.build(run_of(result))


def test_the_overview_follows_the_verdict_and_is_saved_for_print(opened):
    page = opened(files()["report.html"])
    assert "overview.svg" in page.inner_text(".verdict + * > figure:first-child")
    assert all(words in page.inner_text("main") for words in TIMING)
    picture = Image.open(io.BytesIO(files()["figures/confidence/overview.png"]))
    assert picture.width / picture.info["dpi"][0] == pytest.approx(3.4, abs=0.01)
    assert b"/FontFile2" in files()["figures/confidence/overview.pdf"]


def test_the_results_paragraph_has_the_runs_numbers(opened):
    paragraph = opened(files()["report.html"]).locator(".paste").first.inner_text()
    for words in (
        "192 simulated ratings of confidence from 12 participants",
        "evidence of forcing, BF10 = 250.",
        "was 66%, 95% CrI [50%, 82%].",
        "lowered the equilibrium by 2.00 points, 95% CrI [1.80, 2.20].",
        "It began at 6.50 min, 95% CrI [6.10, 6.90]. It ended at 12.5 min, 95% CrI [11.9, 13.1].",
    ):
        assert words in paragraph


def test_the_table_is_copied_as_a_table(opened):
    page = opened(files()["report.html"])
    page.get_by_role("button", name="Copy the table").click()
    page.evaluate("document.body.innerHTML = '<div contenteditable>&nbsp;</div>'")
    page.click("div")
    page.keyboard.press("ControlOrMeta+V")
    rows = [row.replace("\xa0", " ").split("\t") for row in page.locator("tr").all_inner_texts()]
    assert rows[::2] == [
        ["Estimate", "Mdn", "95% CrI"],
        ["Drop in equilibrium (points)", "2.00", "[1.80, 2.20]"],
        ["End (min)", "12.5", "[11.9, 13.1]"],
    ]


@pytest.mark.parametrize(
    ("end", "cells"),
    [((15, 12, 90), ("15.0", "[12.0, later]")), ((40, 20, 90), ("After the last report", "—"))],
)
def test_the_table_puts_no_number_on_an_end_that_was_not_seen(end, cells):
    summary = changed(made_up(), n=dict(zip(("median", "low", "high"), end, strict=True))).summary()
    assert apa.estimates(summary)[-1] == ("End (min)", *cells)


def test_numbers_are_in_apa_style():
    assert [apa.probability(x) for x in (0.5, 0.999, 0)] == ["= .50", "> .99", "< .01"]
    assert apa.estimate(around(-1500, 600), "s") == ("−1,500 s", "[−2100, −900]")
    assert apa.bayes_factor({"bayes_factor": 1299, "bayes_factor_is_lower_bound": True}) == "> 1,200"


def test_without_forcing_the_page_leads_with_the_limit_and_folds_the_rest(opened):
    page = opened(files("no forcing")["report.html"])
    assert page.locator(".overview p").first.inner_text().startswith("The data rule out")
    assert not [words for words in TIMING if words in page.inner_text("main")]
    assert "evidence against forcing, BF10 = 0.20. Even supposing a forcing" in page.inner_text("#methods")
    command = "plan --pilot posterior/confidence.nc --people 24 48 --reports 16 --out plan"
    assert page.inner_text(".command") == f"eoc {command}"
    assert build_parser().parse_args(command.split()).out.name == "plan"
    page.get_by_text("if there were a forcing").click()
    assert "Drop in equilibrium" in page.inner_text("#population")


def test_an_unfinished_run_shows_the_data_and_the_next_step(opened):
    page = opened(files("not converged")["report.html"])
    assert "The next step" in page.inner_text(".answer") and "--max-draws 100" in page.inner_text(".answer")
    assert not [words for words in (*TIMING, "CrI", "Posterior") if words in page.inner_text("main")]
    assert set(files("not converged")) == set(files())


def test_a_run_that_was_given_up_is_not_told_to_draw_more(opened):
    result = made_up("not converged")
    record = {"options": result.provenance["options"] | {"max_draws": 50_000}, "summary": result.summary()}
    page = opened(results.build(run_of(Result(result._groups, result.provenance | record)))["report.html"])
    answer = page.inner_text(".answer")
    assert "sampling stopped early" in answer and "--onset" in answer and "--max-draws" not in answer


def test_conditions_kinds_and_covariates_each_get_a_sentence_a_table_and_a_figure(opened, everything):
    page = opened(everything["report.html"])
    for label, row in {
        "Conditions": ["b", "no forcing", "0.20 ± 0.02", "", ""],
        "Kinds of forcing": ["praise minus pressure", "-4.0 (-4.5 to -3.5)", "below 1%"],
        "Covariates": ["role: <b>$chair_$ against member", "0.70 (-0.30 to 1.70)", "-30 (-40 to -20)"],
    }.items():
        cells = page.get_by_role("region", name=label, exact=True).locator("tr").last.locator("th, td")
        assert [text.strip() for text in cells.all_inner_texts()] == row
        assert f"figures/confidence/{label.split()[0].lower()}.svg" in page.inner_text("#population")
    paragraph = page.locator(".paste").first.inner_text()
    for words in ("from 6 participants in 2 conditions", f"{CONDITIONS[0]} gave", "praise raised", "unit of age"):
        assert words in paragraph
    assert set(everything) <= set(results.names(made_up(people=6, conditions=CONDITIONS).study))
    page.set_viewport_size({"width": 320, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 320


def test_a_swing_at_own_times_with_a_misfit_is_told_all_over_the_page(opened):
    result = changed(current(people=6, drop=0.0, kick=-2.0, spread=3.0), misfit=["they <b>jump"], other_priors=[])
    page = opened(results.build(run_of(result))["report.html"])
    paragraph, table, written = (x.replace("\xa0", " ") for x in page.locator(".paste").all_inner_texts())
    assert all("in one respect: they <b>jump" in x for x in (page.inner_text(".verdict"), paragraph, table))
    for words in (
        "had no established effect on the equilibrium",
        "The mean onset was at 6.50 min",
        "their own times: the standard deviation of their onsets was 1.73 min, 95% CrI [1.33, 2.13].",
        "started downwards, with a height before damping (kick) of 2.00 points, 95% CrI [1.80, 2.20].",
        "damping ratio of 0.10, 95% CrI [0.05, 0.15], and an undamped period of 5.0 min",
    ):
        assert words in paragraph
    assert "Kick (points)\t−2.00\t[−2.20, −1.80]" in table and "Standard deviation of onsets (min)\t1.73" in table
    assert "after damping, was higher than 0.5 points" in written
    assert "onsets are estimated" in page.inner_text(".overview figcaption")
    assert "Kick (points)" in page.inner_text("#participants") and "-2.00 (" in page.inner_text("#m1-row-1")
    assert not [x for x in ("It began", "lowered", "other reasonable", "Largest drop") if x in page.inner_text("main")]


def test_an_older_result_says_nothing_of_kicks_nor_of_other_priors():
    text = re.sub('src="[^"]*"', "", files()["report.html"]).lower()
    assert not [x for x in ("alternative priors", "if instead", "other reasonable", "kick", "own times") if x in text]


def test_a_page_that_would_be_too_large_links_to_the_last_figures(monkeypatch):
    whole = files()["report.html"]
    monkeypatch.setattr(results, "LARGEST_PAGE", len(whole.encode()) - 5000)
    found = results.build(run_of(made_up()))
    assert len(found["report.html"].encode()) <= results.LARGEST_PAGE
    first, last = (f"figures/confidence/participants/{name}.svg" for name in ("P01", "P12"))
    assert found[first] in found["report.html"] and f'href="{last}"' in found["report.html"]
    assert found.pop("report.html") != whole and found.items() <= files().items()


@pytest.mark.parametrize(
    ("saved", "method", "words", "unsaid"),
    [
        ((), "Savage-Dickey", ["Residuals were Gaussian", "(Wagenmakers et al., 2010)"], ["bridge", "lower bound"]),
        (
            ("shift_size",),
            "annealed importance sampling",
            ["slips", "Neal, 2001", "95% confidence"],
            ["Savage", "Markov"],
        ),
        (("shift_size",), "importance sampling", ["one abrupt shift", "Markov's inequality"], ["Savage", "Neal"]),
    ],
)
def test_the_methods_describe_what_made_the_result_and_nothing_else(saved, method, words, unsaid):
    evidence = {"bayes_factor_method": method, "bayes_factor_is_lower_bound": "sampling" in method}
    written = methods.write(run_of(changed(made_up(), dict.fromkeys(saved, 0.0), **evidence)))
    text = html.unescape(" ".join([*written["html"].split(), *written["references"]]))
    assert [x for x in [*words, "stopped at the first check", "The eoc project. (n.d.)"] if x not in text] == []
    assert [x for x in [*unsaid, "restarted", "sham"] if x in text] == []
