"""What the Bayes factor would be under other priors, found by reweighting the draws of both models."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import logsumexp

from eoc_jax.xla import compiled
from inference import arviz_compat
from inference.evidence.factor import FORCING_ABOVE, NO_FORCING_BELOW, BayesFactor
from inference.model.defaults import Prior
from inference.model.parameters import PARAMETERS
from inference.model.priors import Range
from inference.sampling.state import Population
from inference.sampling.workers import over_draws

UNDECIDED = "cannot tell"
_FEWEST_DRAWS = 20  # Effective ones, under the new weights.
_OF_BOTH_MODELS = ("m", "drift_time")  # Without forcing, the onset is that of a stir.
_CHANGED = ("p_pop", "prevalence", "m_pop", "drift_time")

Draws = Float[np.ndarray, "chain draw population"]


class Unforced(NamedTuple):
    """So weighted, these are draws of the model without forcing."""

    points: Draws
    log_weight: Float[np.ndarray, "chain draw"]


def other_ranges(now: Mapping[str, Mapping[str, float]], window: Range) -> dict[str, tuple[str, Range]]:
    """By their description, a key of `Priors` and its range. `now` has the priors in use, in the user's units."""

    def times(name: str, factor: float) -> Range:
        return factor * now[name]["low"], factor * now[name]["high"]

    found = {
        "forcing is expected to be half as strong": ("p", times("p_pop", 0.5)),
        "forcing is expected to be twice as strong": ("p", times("p_pop", 2.0)),
        "few people are expected to be forced": ("prevalence", (0.05, 0.4)),
        "most people are expected to be forced": ("prevalence", (0.5, 0.95)),
        "drift is expected to last twice as long": ("drift_time", times("drift_time", 2.0)),
    }
    if "m_pop" in now:
        quarter = (window[1] - window[0]) / 4
        found["the onset is expected near the middle"] = "m", (window[0] + quarter, window[1] - quarter)
    return {words: (key, _rounded(ends)) for words, (key, ends) in found.items()}


def under_other_priors(
    found: BayesFactor,
    forced: Draws,
    unforced: Unforced,
    prior: Prior,
    others: Mapping[str, tuple[str, Range]],
    prior_with: Callable[[dict[str, Range]], Prior],
) -> list[dict[str, Any]]:
    """The `other_priors` of a summary. A mere bound says nothing of the verdict under another prior."""
    if found.error is None:
        return []
    entries = []
    for words, (key, ends) in others.items():
        other = prior_with({key: ends})
        change, error = _mean_ratio(forced, np.zeros(forced.shape[:2]), prior, other)
        if key in _OF_BOTH_MODELS:
            without, also = _mean_ratio(*unforced, prior, other)
            change, error = change - without, math.hypot(error, also)
        error = math.hypot(error, found.error / found.value)
        factor = found.times(math.exp(change)) if error < math.inf else None
        is_clear = factor and all(
            abs(math.log(factor.value / x)) > 2 * error for x in (FORCING_ABOVE, NO_FORCING_BELOW)
        )
        verdict = factor.verdict if factor and is_clear else UNDECIDED
        entries.append(
            {"prior": words, "priors": {key: ends}, "bayes_factor": factor and factor.value, "verdict": verdict}
        )
    return entries


def _mean_ratio(points: Draws, log_weight: np.ndarray, old: Prior, new: Prior) -> tuple[float, float]:
    """The log of the weighted mean of the new prior over the old, and its error: infinite for too few draws."""
    moved = log_weight + over_draws(_log_ratios, points, old, new, batch=500)
    if not np.isfinite(moved).any():
        return 0.0, math.inf
    after, before = (np.exp(x - logsumexp(x)) for x in (moved, log_weight))
    if 1 / (after**2).sum() < _FEWEST_DRAWS:
        return 0.0, math.inf
    gap = (after - before) * after.size
    error = gap.std() / np.sqrt(arviz_compat.ess(gap, "mean")) if gap.any() else 0.0
    return float(logsumexp(moved) - logsumexp(log_weight)), float(error)


@compiled
def _log_ratios(points: Float[Array, "draws population"], old: Prior, new: Prior) -> Float[Array, " draws"]:
    """Of the densities of the parameters themselves, since a range of the user's changes their links too."""

    def one(point: Float[Array, " population"]) -> Array:
        now, moved, stretch = Population(point, old), point, jnp.zeros(())
        for name in (x for x in _CHANGED if x not in old.fixed):
            rows, value = old.index(name), jnp.atleast_1d(now[name])
            swing = jnp.resize(now["kick_pop"], rows.shape) * (name == "p_pop")
            before, after = (PARAMETERS[name].link(x.limits.beside(swing)) for x in (old, new))
            unlinked = after.inv(value)
            changes = (old.centre != new.centre)[rows].any() | (old.spread != new.spread)[rows].any()
            changes |= (name == "m_pop") & (old.limits.earliest != new.limits.earliest)
            moved = moved.at[rows].set(
                jnp.where(changes, (unlinked - new.centre[rows]) / new.spread[rows], point[rows])
            )
            slopes = before.log_abs_det_jacobian(jnp.atleast_1d(now.unlinked(name)), value) + jnp.log(old.spread[rows])
            slopes -= after.log_abs_det_jacobian(unlinked, value) + jnp.log(new.spread[rows])
            stretch += jnp.where(changes, slopes.sum(), 0.0)
        return jnp.nan_to_num(
            stretch + 0.5 * (point @ old.precision @ point - moved @ old.precision @ moved),
            nan=-jnp.inf,
            neginf=-jnp.inf,
        )

    return jax.vmap(one)(points)


def _rounded(ends: Range) -> Range:
    """To two digits of its width, so that a reader can type it."""
    decimals = 1 - math.floor(math.log10(ends[1] - ends[0]))
    low, high = (round(x, decimals) or float(f"{x:.1g}") for x in ends)
    return low, high
