"""The summary of a study whose conditions were fitted apart."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from inference.evidence.factor import LARGEST, BayesFactor
from inference.model.data import Prepared
from inference.model.defaults import Prior
from inference.results.cautions import about_whole_study
from inference.results.findings import summarise, verdict_of
from inference.results.storage import Groups
from inference.results.variables import across_conditions
from inference.sampling.convergence import Convergence

METHOD = "product over conditions"
Summaries = Mapping[str, dict[str, Any]]


def speaking(arms: Summaries) -> list[str]:
    """The conditions that describe the study's forcing: those that established one, or else those that converged."""
    forced = [name for name, x in arms.items() if x["verdict"] == "forcing"]
    return forced or [name for name, x in arms.items() if x["verdict"] != "not converged"] or list(arms)


def in_any(arms: Summaries) -> BayesFactor | None:
    """For a forcing in any condition against one in none, where all sets of forced conditions are equally likely.

    A condition that could not be weighed counts as a factor of 0, which makes this one a lower bound.
    """
    if not (weighed := [x for x in arms.values() if x["bayes_factor"] is not None or x["stir_alone"]]):
        return None
    settled = [x for x in weighed if x["verdict"] != "not converged" and not x["stir_alone"]]
    each, sets = np.array([x["bayes_factor"] for x in settled]), 2 ** len(weighed) - 1
    value = max(math.expm1(np.log1p(each).sum()) / sets, 1 / LARGEST)
    if value > LARGEST or len(settled) < len(weighed) or any(x["bayes_factor_is_lower_bound"] for x in settled):
        return BayesFactor(min(value, LARGEST), None, METHOD)
    errors = np.array([x["bayes_factor_mcse"] for x in settled]) * np.prod(1 + each) / (1 + each) / sets
    return BayesFactor(value, float(np.linalg.norm(errors)), METHOD)


def summarise_apart(arms: Summaries, groups: Groups, prepared: Prepared, prior: Prior) -> dict[str, Any]:
    """From each condition's own summary, which becomes its entry in `conditions`, and the joined groups."""
    worst = Convergence(*(f([x[key] for x in arms.values()]) for f, key in ((np.max, "max_rhat"), (np.min, "min_ess"))))
    summary = summarise(groups, worst, None, prepared, prior)
    converged = any(x["verdict"] != "not converged" for x in arms.values())
    summary |= verdict_of(in_any(arms), converged)
    summary["conditions"] = {name: dict(arm) for name, arm in arms.items()}
    for key in ("pushes", "both_ways"):
        found = [x | {"condition": name} for name, arm in arms.items() for x in arm[key]]
        summary[key] = sorted(found, key=lambda x: x["m"]["median"])
    if grouped := {name: x["groups"] for name, x in arms.items() if "groups" in x}:
        entries = [x | {"condition": name} for name, own in grouped.items() for x in own.values()]
        summary["groups"] = dict(zip(across_conditions(grouped), entries, strict=True))
    summary["misfit"] = list(dict.fromkeys(x for name in speaking(arms) for x in arms[name]["misfit"]))
    each = [x | {"text": f"Condition {name}: {x['text']}"} for name, arm in arms.items() for x in arm["warnings"]]
    return summary | {"shared_background": False, "warnings": each + about_whole_study(prepared)}
