"""What the posterior says of each series."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Bool, Float

from eoc_jax.study import Study
from inference import arviz_compat
from inference.model.data import USED

QUANTILES = (0.5, 0.025, 0.975)
LIKELY, UNLIKELY = 0.9, 0.1
UNSEEN = "cannot tell: no reports on both sides of the onset"
PILED = "cannot tell: many ratings at an end of the scale, beyond which a push can hide"
CANNOT_TELL = (UNSEEN, PILED)
_PILED = 0.2  # The share of a person's ratings.
CALLS = ["probably forced", "probably not forced", "uncertain"]


def interval(draws: Any) -> dict[str, float]:
    """The median and the 95% interval."""
    quantiles = np.quantile(np.asarray(draws), QUANTILES, method="inverted_cdf")
    return dict(zip(("median", "low", "high"), map(float, quantiles), strict=True))


def series_table(study: Study, status: np.ndarray, posterior: xr.Dataset, converged: bool) -> pd.DataFrame:
    """A row for every series of the study. `docs/results.md` explains the columns."""
    used = np.flatnonzero(status == USED)
    first, last = study.time[study.offsets[used]], study.time[study.offsets[used + 1] - 1]
    chains = posterior["prob_forced"].values
    prob, m, n = (_flat(posterior[name]) for name in ("prob_forced", "m", "n"))
    # Weighting by each draw's probability of forcing conditions on it, and uses every draw.
    weight = prob + 1e-300
    weight /= weight.sum(0)

    found = {"prob_forced": prob.mean(0)}
    error = prob.std(0) / np.sqrt(arviz_compat.ess(chains, "mean"))
    found["prob_forced_mcse"] = np.where(np.ptp(prob, axis=0) < 1e-12, 0.0, error)
    for name in ("p", "m", "n", "displacement", "kick"):
        quantiles = weighted_quantiles(_flat(posterior[name]), weight)
        found |= dict(zip((name, f"{name}_low", f"{name}_high"), quantiles, strict=True))
    found["prob_still_on"] = np.minimum((weight * (n > last)).sum(0), 1.0)

    unseen, piled = ((first <= m) & (m < last)).mean(0) < 0.5, _could_hide(study, used, found)
    calls = np.select([unseen, piled], CANNOT_TELL, called(found["prob_forced"]))
    if study.onsets is not None:
        never = np.isnan(study.onsets[used])
        calls = np.where(never, CALLS[1], calls)
        found |= {name: np.where(never, np.nan, x) for name, x in found.items() if "prob_forced" not in name}
    status = status.astype(object)
    status[used] = calls if converged else "not converged"
    return study.series.assign(status=status).join(pd.DataFrame(found, index=used))


def unjudged(table: pd.DataFrame) -> pd.DataFrame:
    """For a study in which a stir kept the model from looking for a forcing."""
    status = table["status"].mask(table["prob_forced"].notna(), "cannot tell: many jumped at one time")
    return table.assign(status=status, **dict.fromkeys(table.loc[:, "prob_forced":], np.nan))  # type: ignore[misc]


def called(probability: Any) -> Any:
    """One of the `CALLS` for each probability of forcing."""
    return np.select([probability > LIKELY, probability < UNLIKELY], CALLS[:2], CALLS[2])


def _could_hide(study: Study, used: np.ndarray, found: Mapping[str, np.ndarray]) -> Bool[np.ndarray, " used"]:
    """Whose probability rests on a push that may not show, since they often rate at an end of the scale.

    It is sound where it is low; and where it is high, unless they stayed at the end that the push leads away from.
    """
    (low, high), times, values = (
        study.scale(study.measures[0]),
        study.by_series(study.time),
        study.by_series(study.value),
    )
    hides = []
    for row, prob, p, m, n in zip(used, *(found[x] for x in ("prob_forced", "p", "m", "n")), strict=True):
        piled, during = (
            np.isin(values[row], (low, high)).mean() > _PILED,
            values[row][(m < times[row]) & (times[row] <= n)],
        )
        stayed = (during == (high if p > 0 else low)).sum() > len(during) / 2
        hides.append(piled and prob >= UNLIKELY and (prob <= LIKELY or stayed))
    return np.array(hides)


def with_pushes(table: pd.DataFrame, each: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The strongest push's table, with numbered columns for each of several. The status is about any of them."""
    chances = pd.concat([x["prob_forced"] for x in each], axis=1)
    is_sure = pd.concat([x["status"] == CALLS[0] for x in each], axis=1).any(axis=1)
    judged = table["status"].isin(CALLS) | is_sure
    calls = np.select([is_sure, chances.sum(axis=1) < UNLIKELY], CALLS[:2], CALLS[2])
    own = [x.loc[:, "prob_forced":].add_suffix(f"_{number}") for number, x in enumerate(each, 1)]  # type: ignore[misc]
    return table.assign(status=table["status"].mask(judged, calls)).join(own)


def weighted_quantiles(
    draws: Float[np.ndarray, "draws series"], weight: Float[np.ndarray, "draws series"]
) -> Float[np.ndarray, "3 series"]:
    """The median and the 95% interval."""
    return np.quantile(draws, QUANTILES, axis=0, weights=weight, method="inverted_cdf")


def _flat(draws: xr.DataArray) -> Float[np.ndarray, "draws series"]:
    return draws.values.reshape(-1, draws.shape[-1])
