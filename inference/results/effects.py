"""What each covariate does to the strength and the chance of forcing, in the user's units."""

from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float
from scipy.special import ndtr
from scipy.stats import norm

from inference.model.data import Prepared
from inference.results.tables import interval

Effects = Float[np.ndarray, "chain draw terms"]


def chance_effects(on_probit: Effects, probit: Float[np.ndarray, "chain draw series"], prepared: Prepared) -> Effects:
    """Averaged over the study's series: the slope of their chance for a number, and its change for a category."""
    rows, probit = prepared.data.design[-len(prepared.terms) :, : len(prepared.used)], probit[..., : len(prepared.used)]
    found = []
    for term, step in zip(
        prepared.terms, np.moveaxis(on_probit * [term.unit for term in prepared.terms], -1, 0), strict=True
    ):
        if term.reference:
            own = [other.covariate == term.covariate for other in prepared.terms]
            at_reference = probit - on_probit[..., own] @ (rows[own] - rows[own].min(1, keepdims=True))
            found.append((ndtr(at_reference + step[..., None]) - ndtr(at_reference)).mean(-1))
        else:
            found.append(step * norm.pdf(probit).mean(-1))
    return np.stack(found, -1)


def summarise_covariates(posterior: xr.Dataset, prepared: Prepared) -> dict[str, Any]:
    """The `covariates` of a summary."""
    found: dict[str, Any] = {}
    for number, term in enumerate(prepared.terms):
        effects = {name: interval(posterior[f"{name}_effect"].isel(term=number)) for name in ("p", "chance")}
        entry = found.setdefault(term.covariate, {"missing": term.missing})
        if term.reference:
            entry["reference"] = term.reference
            entry.setdefault("levels", {})[term.level] = effects
        else:
            entry |= effects
    return found
