"""What a chain holds, and the parameters of the population and of each person that follow from it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from eoc_jax.basis import Shape, Width
from eoc_jax.xla import stored
from inference.model import equations
from inference.model.data import Data, PerReport, PerSeries
from inference.model.defaults import Prior
from inference.model.equations import COURSE_TERMS, GROUP_WAVES, Noise
from inference.model.links import Scalar, real
from inference.model.parameters import PARAMETERS, TRAITS, names

Habits = dict[str, tuple[Scalar, Scalar]]


class Groups(NamedTuple):
    """Each group's effects, all standard normal under the prior."""

    chance: Float[Any, " groups"]
    onset: Float[Any, " groups"]
    drift: Float[Any, "waves groups"]


class State(NamedTuple):
    """The amplitudes, the drift and the sizes of own shifts are integrated out.

    Attributes:
        population, traits: Standard normal under the prior, before their centres, spreads and links.
        shared: The terms that the whole study shares, laid out by `shared_layout`.
        latent: The ratings before they were rounded and held within the scale.
        wild, shifted: Where a rating is wild, and where the person has shifted since the report before.
    """

    population: Float[Any, " population"]
    traits: Float[Any, "traits series"]
    groups: Groups
    shared: Float[Any, " shared"]
    forced: Bool[Any, " series"]
    latent: PerReport
    wild: Bool[Any, "slots series"]
    shifted: Bool[Any, "slots series"]


class Population(NamedTuple):
    """The population's parameters by name, before and after their links. Those of conditions are vectors."""

    unlinked: dict[str, Array]
    value: dict[str, Array]

    def spread(self, name: str) -> Scalar:
        """The spread of a parameter further down."""
        given = PARAMETERS[name].spread
        return self.value[given] if isinstance(given, str) else given


class People(NamedTuple):
    """Each series' traits by name, and what follows from them."""

    trait: dict[str, PerSeries]
    shape: Shape
    width: Width
    noise: Noise


class Strength(NamedTuple):
    """The prior of each series' forcing: the probit of its chance, that chance's factor, and the normal of `p`."""

    probit: PerSeries
    allowed: PerSeries
    mean: PerSeries
    sd: PerSeries


def population_of(standard: Float[Array, " population"], prior: Prior) -> Population:
    """Name the vector's entries, and apply their links."""
    values, unlinked = prior.centre + prior.spread * standard, {}
    for name in names("condition", "population"):
        first = prior.index(name)[0]
        unlinked[name] = values[first] if PARAMETERS[name].level == "population" else values[first:][: prior.conditions]
    value = {name: PARAMETERS[name].link(prior.limits)(x) for name, x in unlinked.items()}
    value["n_pop"] = jnp.where(jnp.isnan(prior.limits.end), value["m_pop"] + value["duration_pop"], prior.limits.end)
    value["n_sd"] = jnp.sqrt(value["onset_sd"] ** 2 + value["end_sd"] ** 2)
    return Population(unlinked, value)


def trait_priors(pop: Population, groups: Groups, data: Data) -> dict[str, tuple[PerSeries, Scalar]]:
    """The centre of each trait of each series, given its condition and group, and the trait's spread."""
    found = {}
    for name in TRAITS:
        row = PARAMETERS[name]
        centres = of_series((pop.value if row.link is real else pop.unlinked)[str(row.centre)], data)
        if name == "m" and data.groups:
            centres += pop.value["group_onset_sd"] * groups.onset[data.group]
        found[name] = centres, pop.spread(name)
    return found


def people_of(pop: Population, state: State, data: Data, prior: Prior, forced: Array | bool) -> People:
    """`forced` matters only where the damping is split."""
    limits, value = prior.limits, pop.value
    trait = {
        name: PARAMETERS[name].link(limits)(centre + spread * standard)
        for (name, (centre, spread)), standard in zip(
            trait_priors(pop, state.groups, data).items(), state.traits, strict=True
        )
    }
    if prior.split:
        trait["damping"] *= value["damping_contrast"] ** (forced - 0.5)
    n = jnp.where(jnp.isnan(limits.end), trait["n"], limits.end)
    shape = equations.shape(trait["relaxation_time"], trait["period"], trait["damping"], trait["m"], n)
    noise = equations.noise(
        trait["unrest"], trait["drift_share"], value["drift_time"], value["wild_size"], limits.floor, limits.spacing
    )
    return People(trait, stored(shape), value["width"] if prior.smooth else 0.0, stored(noise))


def strength_of(pop: Population, groups: Groups, data: Data, prior: Prior) -> Strength:
    """Given the series' conditions and groups."""
    probit, mean = (of_series(x, data) for x in (pop.unlinked["prevalence"], pop.value["p_pop"]))
    if data.groups:
        probit = equations.group_probit(probit, pop.value["group_chance_sd"], groups.chance[data.group])
    sd = pop.value["p_sd"] + pop.value["p_variation"] * jnp.abs(mean)
    return Strength(jnp.clip(probit, -10.0, 10.0), of_series(prior.allowed, data), mean, sd)


def shared_layout(data: Data) -> dict[str, slice]:
    """Where each shared parameter stands in `State.shared`."""
    sizes = [{"course": COURSE_TERMS, "item": data.item.shape[1]}.get(name, 1) for name in names("shared")]
    ends = np.cumsum(sizes).tolist()
    return {name: slice(end - size, end) for name, size, end in zip(names("shared"), sizes, ends, strict=True)}


def shared_spreads(pop: Population, data: Data) -> Float[Array, " shared"]:
    """The prior's standard deviation of each entry of `State.shared`."""
    layout = shared_layout(data)
    return jnp.concatenate([jnp.full(part.stop - part.start, pop.spread(name)) for name, part in layout.items()])


def log_prior(population: Float[Array, " population"], prior: Prior) -> Scalar:
    """The log density of `State.population`, less a constant."""
    return -0.5 * jnp.sum(prior.precision * population * population[:, None])


def log_context(state: State, habits: Habits, data: Data, prior: Prior) -> Scalar:
    """The log prior of the population, the shared terms, and where ratings are wild and people shift."""
    pop = population_of(state.population, prior)
    spreads = shared_spreads(pop, data)
    total = log_prior(state.population, prior) - (0.5 * (state.shared / spreads) ** 2 + jnp.log(spreads)).sum()
    return total + log_habits(pop, habits)


def habits_of(state: State, data: Data) -> Habits:
    """For each chance, how often the thing happened and how often it could have."""
    pairs = {"wild_chance": (state.wild, data.mask), "shift_chance": (state.shifted, data.later)}
    return jax.tree.map(lambda x: x.sum().astype(state.latent.dtype), pairs)


def log_habits(pop: Population, habits: Habits) -> Scalar:
    """The log probability of those counts."""
    return sum(
        count * jnp.log(pop.value[name]) + (trials - count) * jnp.log1p(-pop.value[name])
        for name, (count, trials) in habits.items()
    )


def of_series(value: Array | float, data: Data) -> PerSeries:
    """A value, or one value for each condition, spread over the series."""
    value = jnp.asarray(value)
    return value[data.condition] if value.size > 1 else jnp.broadcast_to(value, data.real.shape)


def plain_state(population: Float[np.ndarray, " population"], data: Data) -> State:
    """A state with this population, in which everyone is typical and nothing is shared."""
    below, above = np.nan_to_num(data.below, neginf=np.nan), np.nan_to_num(data.above, posinf=np.nan)
    latent = np.nan_to_num(
        np.where(np.isnan(below), above - 0.02, np.where(np.isnan(above), below + 0.02, (below + above) / 2))
    )
    none, groups = np.zeros(data.mask.shape, bool), np.zeros(data.groups)
    return State(
        population=population,
        traits=np.zeros((len(TRAITS), len(data.real))),
        groups=Groups(groups, groups, np.zeros((GROUP_WAVES, data.groups))),
        shared=np.zeros(shared_layout(data)["item"].stop),
        forced=none[0],
        latent=latent,
        wild=none,
        shifted=none,
    )
