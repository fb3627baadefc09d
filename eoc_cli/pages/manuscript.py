"""The results paragraph, to paste into a paper."""

from typing import Any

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
    several = (summary := result.summary()).several()
    parts = [
        _part(result, movement, s=x, number=number, first=number <= 1, last=number == len(several))
        for number, x in list(enumerate(several, 1)) or [(0, summary)]
    ]
    return " ".join(" ".join(parts).split())


def _part(result: Result, movement: Movement, **push: Any) -> str:
    """Of one push. A single one has the `number` 0."""
    return render(
        "results_paragraph.html",
        **push,
        simulated=result.study.reading.get("simulated"),
        ratings=len(curves_of(result).value),
        participants=participants(result),
        movement=movement,
        apa=apa,
        comparisons=comparisons,
        swing=swing,
        timing=timing,
        wording=wording,
    )
