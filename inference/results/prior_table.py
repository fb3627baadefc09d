"""The population's priors as numbers, in the user's units."""

import jax
import numpy as np
from jaxtyping import Array, Float
from scipy.special import ndtri

from eoc_jax.xla import compiled
from inference.model.data import Prepared
from inference.model.defaults import Prior
from inference.model.parameters import PARAMETERS, PER_LEVEL
from inference.results.tables import QUANTILES
from inference.results.wording import ENDS


def prior_table(prior: Prior, prepared: Prepared) -> dict[str, dict[str, float]]:
    """The median and the central 95% of each one that is estimated. Every link rises, and so keeps quantiles."""
    found = {}
    for name, x in jax.device_get(_linked(ndtri(QUANTILES).astype(np.float32), prior)).items():
        unit, x = PARAMETERS[name].unit, x.astype(float) / (prepared.dose if name in PER_LEVEL else 1)
        found[name] = dict(zip(ENDS, (prepared.units.to_user(x, unit) if unit else x).tolist(), strict=True))
    return {name: found[name] for name in PARAMETERS if name in found}


@compiled
def _linked(standard: Float[Array, " quantiles"], prior: Prior) -> dict[str, Float[Array, " quantiles"]]:
    first = {name: prior.layout.index(name) for name in prior.layout if name not in prior.fixed}
    return {x: PARAMETERS[x].link(prior.limits)(prior.centre[i] + prior.spread[i] * standard) for x, i in first.items()}
