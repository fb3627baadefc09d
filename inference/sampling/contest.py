"""Which readings the chains start in, and which they give up.

Under strong evidence people adapt so closely to a reading that a chain can stay in a far poorer one for good.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp, ndtr

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.gain import log_gains, offset_of, with_forcings
from inference.sampling.mixture import Components
from inference.sampling.moves import MODE
from inference.sampling.shared import Information
from inference.sampling.state import State

_ROUNDS, _TRIES = 2, 40  # Forcings that each reading tries in a round, over all chains.
_WITHIN = 12.0  # A reading gets a chain if its log weight is this close to the best, or at least half of it.
_BEHIND = 7.0  # A chain is recalled if its estimated log weight is this far behind.
_JUDGED = 20  # Draws a chain.


class Arena(NamedTuple):
    """Where readings meet on equal terms: one state a chain of the model without forcing, adapted to none of them."""

    unforced: State
    information: Information
    data: Data
    prior: Prior

    def log_gains(
        self, forcings: Float[np.ndarray, "chain draw mode"]
    ) -> tuple[State, Float[np.ndarray, "chain draw"]]:
        """The states with these forcings, and what each gains."""
        states = with_forcings(self.unforced, self.prior.free(*MODE), forcings)
        return states, log_gains(states, False, *self[1:])

    def log_prior(self, forcings: Float[np.ndarray, "... mode"]) -> Float[np.ndarray, "..."]:
        """Less a constant."""
        rows = self.prior.free(*MODE)
        return -0.5 * ((forcings @ self.prior.precision[np.ix_(rows, rows)]) * forcings).sum(-1)


def deal(arena: Arena, suggested: Components, rng: np.random.Generator) -> tuple[State, Components]:
    """A start for each chain, dealt over the readings that stand a chance. Also the readings, refined."""
    chains = len(arena.unforced.population)
    mean, root, tries = suggested.mean, np.linalg.cholesky(suggested.covariance), -(-_TRIES // chains)
    for _ in range(_ROUNDS):
        normal = rng.normal(size=(chains, tries, *mean.shape))
        forcings = mean + (root @ normal[..., None])[..., 0]
        states, gains = arena.log_gains(forcings.reshape(chains, -1, mean.shape[1]))
        density = gains.reshape(normal.shape[:-1]) + arena.log_prior(forcings)
        # Each reading moves to the mean of its best forcings, as each chain ranks them.
        best = density.argsort(1)[:, -max(tries // 5, 1) :, :, None]
        mean = np.take_along_axis(forcings, best, axis=1).mean((0, 1))
    weight = logsumexp(density, axis=1).mean(0)
    ranked = [x for x in np.argsort(-weight) if weight[x] >= min(weight.max() - _WITHIN, weight.max() / 2)] or [0]
    reading = np.resize(ranked, chains)
    chosen = density[np.arange(chains), :, reading].argmax(1) * len(mean) + reading
    starts = jax.tree.map(lambda x: x[np.arange(chains), chosen], states)
    offsets = np.array([offset_of(population, *arena[1:]) for population in starts.population])
    return starts._replace(shared=starts.shared - offsets), suggested._replace(mean=mean)


def recall(arena: Arena, states: State) -> Int[np.ndarray, " chain"]:
    """The chain that each should go on from: itself or, if it has stayed in a far poorer reading, the best.

    A forcing gains too little in the arena and too much where people have adapted to it. The mean of the two is a
    rough estimate of a reading's log weight, so only a wide margin counts.
    """
    apart = _apart(states.population, arena.prior)
    if not apart.any():
        return np.arange(len(apart))
    forcings = states.population[..., arena.prior.free(*MODE)]
    volume = np.log(forcings.std(1) + 1e-3).sum(-1) + arena.log_prior(forcings).mean(1)
    some = np.linspace(0, forcings.shape[1] - 1, _JUDGED).astype(int)
    adapted = log_gains(jax.tree.map(lambda x: x[:, some], states), True, *arena[1:])
    # Every chain's forcings meet every state of the arena.
    shared_out = forcings[:, some].swapaxes(0, 1).reshape(len(apart), _JUDGED, -1)
    unadapted = arena.log_gains(shared_out)[1].reshape(_JUDGED, -1).T
    weight = (np.median(adapted, axis=1) + np.median(unadapted, axis=1)) / 2 + volume
    best = weight.argmax()
    return np.where(apart[best] & (weight < weight[best] - _BEHIND), best, np.arange(len(apart)))


def _apart(population: Float[np.ndarray, "chain draw population"], prior: Prior) -> np.ndarray:
    """For each pair of chains, whether they share no sign, no onset or no end, in some condition."""
    limits = prior.limits
    p, onset, duration = (
        (prior.centre + prior.spread * population)[..., prior.index(name)]
        for name in ("p_pop", "m_pop", "duration_pop")
    )
    onset = limits.earliest + (limits.latest - limits.earliest) * ndtr(onset)
    end = np.minimum(onset + limits.shortest + np.exp(duration), 1 + 2 * limits.spacing) * np.isnan(limits.end)
    low, high = np.quantile(
        np.concatenate([np.sign(p), onset / limits.spacing, end / limits.spacing], -1), (0.05, 0.95), axis=1
    )
    return (np.maximum(low[:, None] - high, low - high[:, None]) > 0.7).any(-1)
