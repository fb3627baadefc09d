"""The results paragraph, to paste into a paper."""

import numpy as np

from eoc_cli.pages import apa
from eoc_cli.pages.page import render
from inference import Result
from inference.results import comparisons, swing, timing, wording
from inference.results.movement import Movement
from inference.results.result import curves_of


def participants(result: Result) -> int:
    """How many people the model saw. One who took part in several conditions counts once."""
    rows = curves_of(result).rows
    return len(np.unique(result.study.person[rows]) if result.summary().get("same_people") else rows)


def paragraph(result: Result, movement: Movement) -> str:
    """As HTML. It says of a result that converged what the answer says, in the past tense."""
    curves, summary = curves_of(result), result.summary()
    text = render(
        "results_paragraph.html",
        s=summary,
        simulated=result.study.reading.get("simulated"),
        ratings=len(curves.value),
        participants=participants(result),
        movement=movement,
        apa=apa,
        comparisons=comparisons,
        swing=swing,
        timing=timing,
        wording=wording,
    )
    return " ".join(text.split())
