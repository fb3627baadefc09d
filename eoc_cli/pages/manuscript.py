"""The results paragraph, to paste into a paper."""

from html import escape
from typing import Any

import numpy as np

from eoc_cli.pages import apa
from eoc_cli.pages.page import render
from inference import Result
from inference.results import comparisons, contrasts, groups, swing, timing, wording
from inference.results.result import curves_of
from inference.results.summary import Summary


def participants(result: Result) -> int:
    """How many people the model saw. One who took part in several conditions counts once."""
    rows = curves_of(result).rows
    return len(np.unique(result.study.person[rows]) if result.summary().get("same_people") else rows)


def paragraph(result: Result) -> str:
    """As HTML. It says of a result that converged what the answer says, in the past tense."""
    summary = result.summary()
    counts = {"ratings": len(curves_of(result).value), "participants": participants(result)}
    parts = [_part("opening", summary, **counts, simulated=result.study.reading.get("simulated"))]
    for who, own in {f"Condition {name}": x for name, x in summary.arms.items()}.items() or [("The data", summary)]:
        if own["verdict"] == "not converged":
            parts.append(f"{escape(who)} has no result, since its chains did not converge.")
        elif own.is_unforced:
            parts.append(f"{escape(who)} was fitted without forcing.")
        elif own.get("stir_alone"):
            parts += [f"{escape(who)} showed many jumps at one time, which the model could not tell from a forcing."]
            parts.append(_part("rest", own))
        else:
            pushes = list(enumerate(own.several(), 1)) or [(0, own)]
            parts += [_part("paragraph", x, who=who, number=number, first=number <= 1) for number, x in pushes]
            parts.append(_part("rest", own))
    return " ".join(" ".join([*parts, _part("closing", summary)]).split())


def _part(name: str, summary: Summary, **more: Any) -> str:
    return render(
        f"results_{name}.html",
        s=summary,
        **more,
        apa=apa,
        comparisons=comparisons,
        contrasts=contrasts,
        groups=groups,
        swing=swing,
        timing=timing,
        wording=wording,
    )
