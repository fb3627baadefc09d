"""Stock NUTS on the NumPyro model: far slower, and the reference for the sweep."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpyro import handlers
from numpyro.distributions import Distribution, ExpandedDistribution, TransformedDistribution
from numpyro.infer import NUTS
from numpyro.infer.hmc import HMCState
from numpyro.infer.reparam import TransformReparam
from numpyro.infer.util import potential_energy

from eoc_jax.progress import Progress
from inference.model.data import Prepared
from inference.model.defaults import Prior
from inference.model.definition import model
from inference.model.links import normal_cdf
from inference.model.parameters import CONDITION_CORRELATION, PARAMETERS, TRAITS, names
from inference.model.sites import ROWS, Setting
from inference.sampling import sweep
from inference.sampling.state import Groups, State, plain_state, shared_layout
from inference.sampling.sweep import Draw
from inference.sampling.workers import compiled, in_threads, stacked

WARM_UP = 200
TREE_DEPTH = 7


def standardised(definition: Callable[..., None]) -> Callable[..., None]:
    """The same model with every unknown standard normal, as `<site>_base`. It spares NUTS the funnels."""
    return handlers.reparam(definition, lambda site: TransformReparam() if _is_linked(site["fn"]) else None)


def _is_linked(prior: Distribution) -> bool:
    return isinstance(prior.base_dist if isinstance(prior, ExpandedDistribution) else prior, TransformedDistribution)


def state_of(sites: Mapping[str, Mapping[str, Any]], key: Array, prepared: Prepared, prior: Prior) -> State:
    """The sweep's state for a trace of the `standardised` model. What that sums over is drawn."""
    data, blank = prepared.data, plain_state(0 * prior.centre, prepared.data)
    value = {ROWS.get(name[:-5], name[:-5]): sites[name]["value"] for name in sites if name.endswith("_base")}
    population = jnp.zeros(len(prior.centre))
    for name in set(names("condition", "population")) - prior.fixed:
        entry = sites[{"duration_pop": "n_pop"}.get(name, name) + "_base"]["value"]
        if prior.conditions > 1 and name in CONDITION_CORRELATION:
            entry = (
                math.sqrt(CONDITION_CORRELATION[name]) * entry
                + math.sqrt(1 - CONDITION_CORRELATION[name]) * value[name]
            )
        population = population.at[prior.index(name)].set(entry)

    def like(empty: np.ndarray, x: Any) -> Array:
        return jnp.asarray(empty).at[tuple(map(slice, jnp.shape(x)))].set(x)

    shared = [
        like(
            blank.shared[part],
            jnp.atleast_1d(prepared.units.to_unit(sites[name]["value"], PARAMETERS[name].unit or "points")),
        )
        for name, part in shared_layout(data).items()
    ]
    groups = blank.groups
    if data.groups:
        groups = Groups(
            *map(like, groups, (sites[name]["value"] for name in ("group_chance", "group_onset", "group_wave")))
        )
    wild, latent = sites["rating"]["fn"].sample_hidden(key, sites["rating"]["value"])
    shifted = 2 * normal_cdf(-jnp.abs(sites["shift_rank"]["value"])) < sites["shift_chance"]["value"]
    return State(
        population=population,
        traits=jnp.stack(
            [like(blank.traits[0], jnp.zeros(0) if name in prior.known else value[name]) for name in TRAITS]
        ),
        groups=groups,
        shared=jnp.concatenate(shared),
        forced=blank.forced,
        latent=jnp.asarray(blank.latent).at[prepared.cells].set(prepared.units.to_unit(latent, "rating")),
        wild=jnp.asarray(blank.wild).at[prepared.cells].set(wild),
        shifted=like(blank.shifted, shifted) & data.later,
    )


class Nuts:
    """Chains of NumPyro's NUTS, one a thread. `MCMC` would compile again for every round."""

    def __init__(
        self, prepared: Prepared, prior: Prior, chains: int, rng: np.random.Generator, devices: Sequence[jax.Device]
    ) -> None:
        definition = standardised(functools.partial(model, Setting(prepared, prior)))
        kernel = NUTS(potential_fn=lambda x: potential_energy(definition, (), {}, x), max_tree_depth=TREE_DEPTH)

        def advance(state: HMCState, count: int) -> tuple[HMCState, Array]:
            def step(_: Array, current: tuple[HMCState, Array]) -> tuple[HMCState, Array]:
                state = kernel.sample(current[0], (), {})
                return state, current[1] + state.diverging

            return jax.lax.fori_loop(0, count, step, (state, jnp.zeros((), int)))

        def convert(unknowns: dict[str, Array], seed: Array) -> State:
            sites = handlers.trace(handlers.substitute(definition, unknowns)).get_trace()
            return state_of(sites, jax.random.key(seed), prepared, prior)

        def begin(seed: Array) -> HMCState:
            sites = handlers.trace(handlers.seed(definition, jax.random.key(seed))).get_trace()
            # Halfway to a draw of the prior: apart, but not in the tails.
            start = {
                name: x["value"] / 2 for name, x in sites.items() if x["type"] == "sample" and not x["is_observed"]
            }
            return kernel.init(jax.random.key(seed), WARM_UP, start)

        self._begin, self._advance, self._convert = compiled(begin), compiled(advance), compiled(convert)
        self._data, self._prior, self._rng, self._devices = prepared.data, prior, rng, devices
        self._seeds = rng.integers(2**31, size=chains)
        self._states: list[HMCState] = []
        self.divergences = 0
        self.given_up: list[State] = []

    def compile(self) -> None:
        """Start the chains, and compile an iteration once. Otherwise every thread would compile it."""
        self._states = [self._begin(seed) for seed in self._seeds]
        in_threads(lambda chain: self._run_chain(chain, np.ones((1, 4), np.uint32), 0), [0], self._devices)

    def warm_up(self, progress: Progress) -> None:
        """Adapt the step size and the mass matrix."""
        progress("Compiling NUTS", 0, 0)
        self.compile()
        for done in range(0, WARM_UP, 25):
            progress("Warming up", done, WARM_UP)
            self.draw(1, 25)
        self.divergences = 0

    def draw(self, count: int, every: int) -> Draw:
        """The next `count` draws of each chain, `every` iterations apart."""
        seeds = self._rng.integers(2**31, size=(len(self._states), count, 4), dtype=np.uint32)
        ends = in_threads(lambda chain: self._run_chain(chain, seeds[chain], every), range(len(seeds)), self._devices)
        self.divergences += sum(diverged for _, diverged in ends)
        return stacked([draws for draws, _ in ends])

    def learn(self, draws: Draw) -> None:
        """NUTS learns nothing after its warm-up."""

    def recall(self, draws: Draw) -> bool:
        """It has no way to choose between readings."""
        return False

    def _run_chain(self, chain: int, seeds: np.ndarray, every: int) -> tuple[Draw, int]:
        draws, total = [], 0
        for seed in seeds:
            self._states[chain], diverged = self._advance(self._states[chain], every)
            state = self._convert(self._states[chain].z, seed[0])
            draws.append(_complete(state, seed, self._data, self._prior))
            total += int(diverged)
        return stacked(draws), total


_complete = compiled(sweep.complete)
