"""Chooses which of the warm-up's chains go on.

A chain that starts in a far worse reading can stay there for longer than any run. Readings that the model finds
anywhere near as likely as the best all keep a chain, and sampling weighs them.
"""

import jax
import numpy as np
from jaxtyping import Bool, Float

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.parameters import names
from inference.sampling.own_times import STRIDES
from inference.sampling.sweep import Draw
from inference.sampling.turns import READING

HOPELESS = 10.0  # How far behind the best a reading may be, in log evidence. The estimates are off by a few.
_APART = 3.0  # In standard deviations within a chain.


def apart(draws: Draw, prior: Prior) -> Bool[np.ndarray, "chains chains"]:
    """Which chains are in different readings."""
    points = draws.state.population[..., prior.free(*READING, "onset_sd")]
    mean, variance = points.mean(1), points.var(1)
    return ((mean - mean[:, None]) ** 2 > _APART**2 * (variance + variance[:, None]) / 2).any(-1)


def survivors(draws: Draw, count: int, data: Data, prior: Prior) -> list[int]:
    """So many chains, from as many readings as are not hopeless. A chain may be named twice."""
    fit, evidence, differ = draws.over_onsets.mean(1), log_evidence(draws, data, prior), apart(draws, prior)
    best = evidence.argmax()
    hopeless = differ[best] & (np.minimum(fit[best] - fit, evidence[best] - evidence) > HOPELESS)
    ranked = [chain for chain in np.argsort(-evidence).tolist() if not hopeless[chain]]
    repeats = {chain: (~differ[chain, ranked[:place]]).sum() for place, chain in enumerate(ranked)}
    return np.resize(sorted(ranked, key=repeats.__getitem__), count).tolist()


def log_evidence(draws: Draw, data: Data, prior: Prior) -> Float[np.ndarray, " chains"]:
    """Of each chain's reading, as the variational bound of independent normals with the draws' means and variances.

    That is the mean log likelihood, less how far the parameters have had to move from their prior. Own times,
    which are far from normal, are summed out of the likelihood instead.
    """
    state = draws.state
    traits = [state.own[name][..., data.real > 0] for name in names("trait") if name not in STRIDES]
    standard = [state.population[..., prior.spread > 0], *traits, *jax.tree.leaves((state.groups, state.persons))]
    moved = np.zeros(len(state.population))
    for x in standard:
        mean, variance = x.mean(1), x.var(1) + 1e-6
        moved += 0.5 * (mean**2 + variance - 1 - np.log(variance)).reshape(len(x), -1).sum(1)
    return draws.over_onsets.mean(1) - moved
