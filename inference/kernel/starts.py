"""How the chains start apart: each spends its first sweeps under another explanation of the data.

A slow oscillation can pass for a forcing that ends, and a chain that has settled on either seldom finds the
other. Were all chains to settle on the worse one, R-hat would not tell. So some must look for a forcing with
the oscillation and the drift held down, and some must do without forcing. Leaps then decide between them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inference.kernel.sweep import State
from inference.parameters import Prior


class Opening(NamedTuple):
    """The parameters that are `held`, each so many prior standard deviations from its prior mean."""

    held: dict[str, float]
    forcing: bool = True

    def prior(self, prior: Prior) -> Prior:
        """The prior of the first sweeps."""
        loc, scale = prior.loc.copy(), prior.scale.copy()
        for name, distance in self.held.items():
            rows = prior.index(name)
            loc[rows], scale[rows] = loc[rows] + distance * scale[rows], 0.0
        return replace(prior, loc=loc, scale=scale, allowed=np.float64(prior.allowed * self.forcing))

    def released(self, state: State, prior: Prior) -> State:
        """The same position, as the true prior counts it."""
        population = np.array(state.latent.population)
        for name, distance in self.held.items():
            population[prior.index(name)] = distance
        return state._replace(latent=state.latent._replace(population=population))


_QUIET = {"frequency": 1.0, "damping": 1.0, "drift": -1.0}
_OPENINGS = (
    Opening(_QUIET | {"chance": 1.0, "relaxation": 0.3}),
    Opening({"chance": -2.0}, forcing=False),
    Opening(_QUIET | {"chance": 0.0}),
    Opening({}),
)


def opening(chain: int) -> Opening:
    """The opening of this chain."""
    return _OPENINGS[chain % len(_OPENINGS)]
