"""What the posterior says of each series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from eoc_jax.study import Study
from inference import arviz_compat
from inference.model.data import USED

QUANTILES = (0.5, 0.025, 0.975)
LIKELY, UNLIKELY = 0.9, 0.1
UNSEEN = "cannot tell: no reports on both sides of the onset"
_CALLS = ["probably forced", "probably not forced", "uncertain"]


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

    called = np.select(
        [
            ((first <= m) & (m < last)).mean(0) < 0.5,
            found["prob_forced"] > LIKELY,
            found["prob_forced"] < UNLIKELY,
        ],
        [UNSEEN, *_CALLS[:2]],
        _CALLS[2],
    )
    status = status.astype(object)
    status[used] = called if converged else "not converged"
    return study.series.assign(status=status).join(pd.DataFrame(found, index=used))


def with_pushes(table: pd.DataFrame, each: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The strongest push's table, with numbered columns for each of several. The status is about any of them."""
    chances = pd.concat([x["prob_forced"] for x in each], axis=1)
    judged = table["status"].isin(_CALLS) | ((table["status"] == UNSEEN) & (chances.max(axis=1) > LIKELY))
    called = np.select([chances.max(axis=1) > LIKELY, chances.sum(axis=1) < UNLIKELY], _CALLS[:2], _CALLS[2])
    own = [x.loc[:, "prob_forced":].add_suffix(f"_{number}") for number, x in enumerate(each, 1)]  # type: ignore[misc]
    return table.assign(status=table["status"].mask(judged, called)).join(own)


def weighted_quantiles(
    draws: Float[np.ndarray, "draws series"], weight: Float[np.ndarray, "draws series"]
) -> Float[np.ndarray, "3 series"]:
    """The median and the 95% interval."""
    return np.quantile(draws, QUANTILES, axis=0, weights=weight, method="inverted_cdf")


def _flat(draws: xr.DataArray) -> Float[np.ndarray, "draws series"]:
    return draws.values.reshape(-1, draws.shape[-1])
