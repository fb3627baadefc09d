"""Chains of the models with and without a forcing, and the weights that their draws give."""

import jax
import numpy as np
from jaxtyping import Float

from inference.evidence import annealing, bridge, gains
from inference.evidence.factor import BayesFactor
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.chains import Sweeps
from inference.sampling.state import State

ROUNDS = 5  # How many the posterior's own draws serve for.
_SETTLING = 60  # Sweeps in which the chains forget the forcing.
_DRAWS, _APART = 40, 2  # A chain's draws of either model in each round, and the sweeps between them.


class TwoModels:
    """The posterior, whose draws are `states`, and the model in which the `asked` conditions are not forced.

    Attributes:
        unforced, unforced_populations: Chains of the latter, and each round's draws.
    """

    def __init__(
        self,
        states: State,
        asked: Float[np.ndarray, " conditions"],
        sampler: Sweeps,
        data: Data,
        prior: Prior,
        rng: np.random.Generator,
    ) -> None:
        self._states, self._data, self._prior, self._rng = states, data, prior, rng
        last, names = jax.tree.map(lambda x: x[:, -1], states), gains.kept_apart(asked)
        self._forced, self.unforced = sampler.restricted(prior.allowed, last), sampler.without(asked, last)
        self.unforced.draw(1, _SETTLING)
        # The offer is fitted to one half of each chain and tried on the other, or it would flatter the draws.
        self._count = count = states.population.shape[1]
        self._untried = np.linspace(count // 2, count - 1, ROUNDS * _DRAWS).astype(int).reshape(-1, ROUNDS).T
        self._offers = (
            gains.offer_of(states.population[:, : count // 2], gains.forcing_of(asked) + names, asked, prior, rng),
            gains.offer_of(self.unforced.draw(_DRAWS, 1).state.population, names, asked, prior, rng),
        )
        self.unforced_populations: list[gains.Points] = []
        self._without: list[gains.Weights] = []
        self._with_forcing: list[gains.Weights] = []
        self._places: list[np.ndarray] = []
        self._draw_unforced()

    def first_bound(self) -> BayesFactor:
        """From the first round alone, since a second look would void its guarantee."""
        return bridge.bound(self._without[0])

    def bridged(self) -> BayesFactor | None:
        """After one more round, from all of them."""
        done = len(self._with_forcing)
        if done:
            self._draw_unforced()
        if done < ROUNDS:
            places = self._untried[done]
            drawn = jax.tree.map(lambda x: x[:, places], self._states)
        else:
            places = self._count + done * _DRAWS + np.arange(_DRAWS)
            drawn = self._forced.draw(_DRAWS, _APART).state
        self._places.append(places)
        self._with_forcing.append(self.weigh(drawn, has_forcing=True))
        in_order = np.hstack(self._with_forcing)[:, np.argsort(self._places, axis=None, kind="stable")]
        return bridge.combine(in_order, np.hstack(self._without))

    def annealed(self) -> gains.Weights:
        """One log weight from where each chain without forcing now stands."""
        return annealing.log_weights(self.unforced, *self._offers, self._prior, self._rng)

    def weigh(self, states: State, has_forcing: bool) -> gains.Weights:
        """The log weights of draws of either model."""
        return gains.log_weights(states, has_forcing, *self._offers, self._data, self._prior, self._rng)

    def _draw_unforced(self) -> None:
        drawn = self.unforced.draw(_DRAWS, _APART).state
        self.unforced_populations.append(drawn.population)
        self._without.append(self.weigh(drawn, has_forcing=False))
