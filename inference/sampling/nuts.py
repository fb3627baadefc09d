"""Stock NUTS on the NumPyro model: far slower, and the reference for the sweep."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpyro import handlers
from numpyro.distributions import Distribution, ExpandedDistribution, TransformedDistribution
from numpyro.infer import NUTS
from numpyro.infer.hmc import HMCState
from numpyro.infer.reparam import TransformReparam
from numpyro.infer.util import potential_energy

from eoc_jax.progress import Progress
from eoc_jax.xla import compiled
from inference.model.data import Prepared
from inference.model.defaults import Prior
from inference.model.definition import model
from inference.model.parameters import CONDITION_CORRELATION, PARAMETERS
from inference.model.sites import ROWS, Setting
from inference.sampling.state import State, plain_state, shared_layout
from inference.sampling.sweep import Draw, Weighed, blank_draw
from inference.sampling.workers import in_threads, stacked

WARM_UP = 200
TREE_DEPTH = 7


def standardised(definition: Callable[..., None]) -> Callable[..., None]:
    """The same model with every unknown standard normal, as `<site>_base`. It spares NUTS the funnels."""
    return handlers.reparam(definition, lambda site: TransformReparam() if _is_linked(site["fn"]) else None)


def _is_linked(prior: Distribution) -> bool:
    return isinstance(prior.base_dist if isinstance(prior, ExpandedDistribution) else prior, TransformedDistribution)


def _sites_of(prior: Prior) -> dict[str, str]:
    """The site of each free parameter of the population, in the `standardised` model."""
    return {x: {"duration_pop": "n_pop"}.get(x, x) + "_base" for x in sorted(set(prior.layout) - prior.fixed)}


def draw_of(sites: Mapping[str, Mapping[str, Any]], key: Array, prepared: Prepared, prior: Prior) -> Draw:
    """The sweep's draw for a trace of the `standardised` model. What that sums over is drawn."""
    data, blank = prepared.data, plain_state(0 * prior.centre, prepared.data)
    value = {name: site["value"] for name, site in sites.items()}
    population = jnp.zeros(len(prior.centre))
    for name, site in _sites_of(prior).items():
        entry = value[site]
        if prior.conditions > 1 and name in CONDITION_CORRELATION:
            common, apart = CONDITION_CORRELATION[name], next(x for x, row in ROWS.items() if row == name)
            entry = math.sqrt(common) * entry[..., None] + math.sqrt(1 - common) * value[f"{apart}_base"]
        population = population.at[prior.index(name)].set(jnp.ravel(entry))

    def like(empty: np.ndarray, x: Any) -> Array:
        return jnp.asarray(empty).at[tuple(map(slice, jnp.shape(x)))].set(x)

    shared = [
        like(blank.shared[part], jnp.atleast_1d(prepared.units.to_unit(value[name], PARAMETERS[name].unit or "points")))
        for name, part in shared_layout(data).items()
    ]
    ratings = sites["rating"]["fn"]
    hidden = ratings.sample_hidden(key, value["rating"])
    state = State(
        population=population,
        own={name: like(x, value.get(f"{name}_base", jnp.zeros(0))) for name, x in blank.own.items()},
        groups={name: like(x, value[f"group_{name.replace('drift', 'wave')}"]) for name, x in blank.groups.items()},
        persons={name: like(x, value[f"person_{name}"]) for name, x in blank.persons.items()},
        shared=jnp.concatenate(shared),
        forced=like(blank.forced, hidden.forced),
        shift_at=like(blank.shift_at, hidden.shift_at.astype(np.int32)),
        latent=jnp.asarray(blank.latent).at[prepared.cells].set(prepared.units.to_unit(hidden.latent, "rating")),
        wildness=jnp.asarray(blank.wildness).at[prepared.cells].set(hidden.wildness),
    )
    # As a density in unit scale, less powers of 2 pi, which is how the sweep gives it.
    step = prepared.units.to_unit(prepared.scale.step, "points") / math.sqrt(2 * math.pi)
    density = (ratings.log_prob(value["rating"]) - math.log(step)).sum()
    prob_forced, log_ratio = (like(np.zeros(len(data.real)), x) for x in (hidden.prob_forced, hidden.log_ratio))
    return blank_draw(state)._replace(prob_forced=prob_forced, weighed=Weighed(population, log_ratio, density))


class Nuts:
    """Chains of NumPyro's NUTS, one a thread. `MCMC` would compile again for every round.

    With a `pilot`, the `population` of a `State` of one condition, all chains start there. They then share a reading,
    and their R-hat cannot tell of another.
    """

    def __init__(
        self,
        prepared: Prepared,
        prior: Prior,
        chains: int,
        rng: np.random.Generator,
        devices: Sequence[jax.Device],
        pilot: Float[np.ndarray, " population"] | None = None,
    ) -> None:
        definition = standardised(functools.partial(model, Setting(prepared, prior)))
        kernel = NUTS(potential_fn=lambda x: potential_energy(definition, (), {}, x), max_tree_depth=TREE_DEPTH)

        def advance(state: HMCState, count: int) -> tuple[HMCState, Array]:
            def step(_: Array, current: tuple[HMCState, Array]) -> tuple[HMCState, Array]:
                state = kernel.sample(current[0], (), {})
                return state, current[1] + state.diverging

            return jax.lax.fori_loop(0, count, step, (state, jnp.zeros((), int)))

        def convert(unknowns: dict[str, Array], seed: Array) -> Draw:
            sites = handlers.trace(handlers.substitute(definition, unknowns)).get_trace()
            return draw_of(sites, jax.random.key(seed), prepared, prior)

        def begin(seed: Array) -> HMCState:
            sites = handlers.trace(handlers.seed(definition, jax.random.key(seed))).get_trace()
            # Halfway to a draw of the prior: apart, but not in the tails.
            start = {
                name: x["value"] / 2 for name, x in sites.items() if x["type"] == "sample" and not x["is_observed"]
            }
            if pilot is not None:
                for name, site in _sites_of(prior).items():
                    start[site] = jnp.asarray(pilot)[prior.index(name)].reshape(start[site].shape)
            return kernel.init(jax.random.key(seed), WARM_UP, start)

        self._begin, self._advance, self._convert = compiled(begin), compiled(advance), compiled(convert)
        self._rng, self._devices = rng, devices
        self._seeds = rng.integers(2**31, size=chains)
        self._states: list[HMCState] = []
        self.divergences, self.restarted = 0, False

    def compile(self) -> None:
        """Start the chains, and compile an iteration ahead of the first."""
        self._states = [self._begin(seed) for seed in self._seeds]
        in_threads(lambda chain: self._run_chain(chain, np.ones((1, 4), np.uint32), 0), [0], self._devices)

    def warm_up(self, progress: Progress) -> None:
        """Adapt the step size and the mass matrix."""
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

    def _run_chain(self, chain: int, seeds: np.ndarray, every: int) -> tuple[Draw, int]:
        draws, total = [], 0
        for seed in seeds:
            self._states[chain], diverged = self._advance(self._states[chain], every)
            draws.append(self._convert(self._states[chain].z, seed[0]))
            total += int(diverged)
        return stacked(draws), total
