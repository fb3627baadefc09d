"""The drop averaged over everyone, forced or not, which is an experiment's main estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from inference.evidence.weighing import Evidence
from inference.model.data import Prepared
from inference.results.wording import scaled

BASELINE = 0.25  # The share of a person's reports, from the first on.


def draw_effects(
    population: Mapping[str, np.ndarray], evidence: Evidence | None, prepared: Prepared, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The posterior supposes a forcing, and so does the effect where one was established.

    Elsewhere it is 0 in the share of draws that the Bayes factor gives to no forcing, at even prior odds.
    """
    by = "_condition" if prepared.conditions else ""
    drop = np.atleast_3d(population[f"prevalence{by}"] * population[f"p{by or '_pop'}"]).astype(float)
    for number, factor in enumerate((evidence.conditions or [evidence.factor]) if evidence else ()):
        own = drop[..., number]
        none = (factor.verdict != "forcing") / (1 + factor.value)
        own[rng.permutation(own.size).reshape(own.shape) + 0.5 < own.size * none] = 0.0
    condition = prepared.data.condition[: len(prepared.used)]
    people = np.bincount(condition)
    drop *= np.bincount(condition, prepared.exposed) / people
    return {"effect": drop @ people / people.sum()} | ({"effect_condition": drop} if by else {})


def net_drop(jump: Float[np.ndarray, "chain draw people"], rng: np.random.Generator) -> Float[np.ndarray, "chain draw"]:
    """The effect of a stir: people's mean drop in it, carried to the population by the Bayesian bootstrap."""
    return -(jump * rng.dirichlet(np.ones(jump.shape[-1]), jump.shape[:2])).sum(-1)


def standardised(summary: dict[str, Any], prepared: Prepared) -> dict[str, Any]:
    """The summary with each effect also in units of `baseline_sd`, unless everyone began with one rating."""
    sd = baseline_sd(prepared)

    def of(entry: dict[str, Any]) -> dict[str, Any]:
        found = entry | {"standardised_effect": scaled(entry["effect"], 1 / sd) if sd else None}
        if "conditions" in entry:
            found["conditions"] = {name: of(x) for name, x in entry["conditions"].items()}
        nested = [key for key in ("differences", "pushes") if key in entry]
        return found | {key: [of(x) if "effect" in x else x for x in entry[key]] for key in nested}

    return of(summary) | {"baseline_sd": sd}


def baseline_sd(prepared: Prepared) -> float:
    """Of people's first ratings, about the mean of their condition. A forcing has hardly added to it yet."""
    series = prepared.cells[1]
    counts = np.bincount(series)
    early = np.arange(len(series)) - (counts.cumsum() - counts)[series] < BASELINE * counts[series]
    ratings = pd.Series(prepared.ratings()[early])
    by_condition = ratings.groupby(prepared.data.condition[series[early]])
    sd = np.sqrt(((ratings - by_condition.transform("mean")) ** 2).sum() / max(len(ratings) - by_condition.ngroups, 1))
    return float(sd) if sd > 1e-9 * prepared.units.spread else 0.0
