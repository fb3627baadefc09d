"""Runs the manual's examples as a reader would: a page's blocks in order, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

import inference
from docs.refresh import QUOTATION, README, TUTORIAL, written_result
from eoc_cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNABLE = [
    "mathematics.md",
    "README.md",
    "tutorial.md",
    "arviz.md",
    "model.md",
    "api.md",
    "numpyro.md",
    "least-squares.md",
    "matlab.md",
]


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def assert_alike(shown, printed):
    """The same words, and numbers within Monte Carlo error. A large Bayes factor is too rough to compare."""
    factor, numeral = r"(Bayes factor [^;]*;|BF₁₀ . [\d,.]+|above |[>=] )", r"(-?\d*\.?\d+)"
    shown, printed = (
        re.split(numeral, re.sub(factor, "", " ".join(text.replace("\\", "/").replace("−", "-").split())))
        for text in (shown, printed)
    )
    assert shown[::2] == printed[::2], "Run python -m docs.refresh"
    words, ours = shown[::2], [float(x) for x in shown[1::2]]
    errors = [2 * 10.0 ** -len(x.partition(".")[2]) for x in shown[1::2]]
    for place, before in enumerate(words[:-1]):
        if before.endswith(("probability is ", "probability ")):
            errors[place] = 10 if words[place + 1].startswith("%") else 0.1
        if place > 1 and before.lstrip("%") in (" to ", ", "):
            # An estimate and the ends of its interval.
            errors[place - 2 : place + 1] = [max(errors[place], (ours[place] - ours[place - 1]) / 4)] * 3
    for our, their, error in zip(ours, printed[1::2], errors, strict=True):
        assert our == pytest.approx(float(their), rel=0.12, abs=error)


SLOW = {"arviz.md", "numpyro.md"}


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.statistical] * (page.name in SLOW))
        for page in PAGES
        if page.name in RUNNABLE
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, printed = {}, []
    assert any(language == "python" for language, _ in blocks(page))
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("priors.toml").write_text(code)
            assert inference.Priors.from_toml("priors.toml").to_dict()
        elif language == "sh" and page == TUTORIAL:
            assert main(shlex.split(code)[1:]) == 0
        printed.append(capsys.readouterr().out)
    pyplot.close("all")
    for index, (language, shown) in enumerate(blocks(page)):
        if language == "text" and page in (README, TUTORIAL):
            assert_alike(shown, printed[index - 1])
    if page == TUTORIAL:
        quoted = QUOTATION.search(page.read_text(encoding="utf-8")).group()
        assert_alike(re.sub("(?m)^> ", "", quoted), written_result(Path("results/report.html")))
    if "mcmc" in names:
        assert len(set(names["mcmc"].get_samples()["prevalence"].tolist())) > 10
    if "result" in names:
        assert names["result"].summary()["verdict"] == "forcing"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^    .*|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
