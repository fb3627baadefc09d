"""Chooses which of the warm-up's chains go on.

A chain that starts in a far worse reading can stay there for longer than any run. Readings that the model finds
anywhere near as likely as the best all keep a chain, and sampling weighs them.
"""

import jax
import numpy as np
from jaxtyping import Bool, Float
from scipy.special import expit

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.parameters import names
from inference.sampling.own_times import STRIDES
from inference.sampling.ratings import censored
from inference.sampling.sweep import Draw
from inference.sampling.turns import READING, swinging

# How far behind the best a reading may be, in log evidence. The estimates are off by a few, and by more with each
# rating at an end of the scale, whose latent value they take as known.
HOPELESS, PER_CENSORED = 10.0, 0.1
# The share of that margin for a mirrored swing after a long trial. Only readings so alike are weighed so closely:
# between a swing and a push that ends, the estimate has been wrong by over 5.
_FOR_MIRRORS = 0.4
_APART = 3.0  # In standard deviations within a chain.


def disputes(draws: Draw, prior: Prior) -> Bool[np.ndarray, "chains chains"]:
    """Which chains differ on the forcing's shape. Between plain drops at one time, leaps cross well enough."""
    points, (entry,) = draws.state.population, prior.index("onset_sd")
    spread = prior.limits.widest_spread * expit(prior.centre[entry] + prior.spread[entry] * points[..., entry])
    shaped = (swinging(points, prior) | (spread > prior.limits.spacing / 2)).mean(1) > 0.5
    return _apart(draws, prior) & (shaped | shaped[:, None])


def mirrored(draws: Draw, prior: Prior) -> Bool[np.ndarray, "chains chains"]:
    """Whether the second chain has the first one's swing from a later start, and so with the opposite kick.

    Not the reverse: a later start can pass for the true one where the first half of the swing is faint.
    """
    points = draws.state.population
    swings, typical = swinging(points, prior).mean(1) > 0.5, prior.centre + prior.spread * points.mean(1)
    kicks, onset = typical[:, prior.index("kick_pop")], typical[:, prior.index("m_pop")].mean(1)
    opposite = swings & swings[:, None] & (kicks @ kicks.T < 0)
    return opposite & (onset > onset[:, None]) & ~_apart(draws, prior, ("duration_pop",))


def survivors(draws: Draw, count: int, data: Data, prior: Prior, long: bool = False) -> list[int]:
    """So many chains, from as many readings as are not hopeless. A chain may be named twice."""
    fit, evidence = draws.over_onsets.mean(1), log_evidence(draws, data, prior)
    best, margin = evidence.argmax(), HOPELESS + PER_CENSORED * censored(draws.state.latent[0, 0], data)[0].sum()
    if long:
        margin = margin * np.where(mirrored(draws, prior)[best], _FOR_MIRRORS, 1.0)
    hopeless = disputes(draws, prior)[best] & (np.minimum(fit[best] - fit, evidence[best] - evidence) > margin)
    ranked, differ = [x for x in np.argsort(-evidence).tolist() if not hopeless[x]], _apart(draws, prior)
    repeats = {chain: (~differ[chain, ranked[:place]]).sum() for place, chain in enumerate(ranked)}
    return np.resize(sorted(ranked, key=repeats.__getitem__), count).tolist()


def _apart(
    draws: Draw, prior: Prior, on: tuple[str, ...] = (*READING, "onset_sd")
) -> Bool[np.ndarray, "chains chains"]:
    points = draws.state.population[..., prior.free(*on)]
    mean, variance = points.mean(1), points.var(1)
    return ((mean - mean[:, None]) ** 2 > _APART**2 * (variance + variance[:, None]) / 2).any(-1)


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
