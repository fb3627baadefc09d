"""Runs the tutorial, and puts its output and figures into it and the README: `python -m docs.refresh`."""

import contextlib
import html
import io
import re
import shlex
import tempfile
import textwrap
from pathlib import Path
from typing import Any

import inference
from eoc_cli.main import main
from inference import plots

DOCS = Path(__file__).resolve().parent
README, TUTORIAL = DOCS.parent / "README.md", DOCS / "tutorial.md"
# The tutorial's one quotation is the report's results paragraph.
QUOTATION = re.compile(r"(?:^> .*\n)+", re.MULTILINE)
_BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)


def written_result(report: Path) -> str:
    """The results paragraph of a report, as plain text."""
    paragraph = report.read_text(encoding="utf-8").split('"Copy the results">')[1].split("</div>")[0]
    return html.unescape(re.sub("<[^>]*>", "", paragraph.replace("<sub>10</sub>", "₁₀"))).strip()


def _run_tutorial() -> str:
    """The page, each `text` block holding what the command before it prints."""
    printed = io.StringIO()

    def run(block: re.Match[str]) -> str:
        nonlocal printed
        if block[1] == "text":
            return _text_block(printed.getvalue())
        if block[1] == "sh":
            with contextlib.redirect_stdout(printed := io.StringIO()):
                assert main(shlex.split(block[2])[1:]) == 0
        return block[0]

    return _BLOCK.sub(run, TUTORIAL.read_text(encoding="utf-8"))


def _text_block(text: str) -> str:
    lines = (textwrap.fill(line, 100, break_on_hyphens=False) for line in text.strip().splitlines())
    return "\n".join(["```text", *lines, "```"])


def _save(ax: Any, name: str, dpi: int) -> None:
    ax.figure.savefig(DOCS / "figures" / f"{name}.png", dpi=dpi, metadata={"Software": None})


def refresh() -> None:
    """In an empty folder, as a reader would."""
    text = _run_tutorial()
    quoted = textwrap.indent(textwrap.fill(written_result(Path("results/report.html")), 118), "> ")
    TUTORIAL.write_text(QUOTATION.sub(lambda _: f"{quoted}\n", text), encoding="utf-8")
    result = inference.load("results/posterior/confidence.nc")
    answer = _text_block(str(result.summary()))
    opening = _BLOCK.sub(lambda _: answer, README.read_text(encoding="utf-8"), count=1)
    README.write_text(opening, encoding="utf-8")
    _save(plots.plot_priors(result.study).flat[0], "tutorial-priors", 80)
    _save(plots.plot_overview(result), "overview", 150)
    _save(plots.plot_everyone(result), "tutorial-everyone", 110)
    _save(result.plot("P01"), "tutorial-participant", 85)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        refresh()
