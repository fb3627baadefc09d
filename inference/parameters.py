"""The model's unknowns, and the links that lead from them to each series' parameters.

Every unknown is standard normal under the prior, but for a `gap` around `p = 0`. `Prior` shifts and
scales the population's, and a link maps the result to a probability, a time or a rate.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from eoc_jax.basis import Shape, Values, Width
from inference.data import Data
from inference.gaussian import normal_cdf

# What varies between people and is sampled. Each has a population mean and a spread, `<trait>_sd`.
TRAITS = ("onset", "duration", "frequency", "damping", "relaxation", "noise", "drift")
FORCING_TRAITS = TRAITS[:2]
BY_CONDITION = ("chance", "p", *FORCING_TRAITS)
COMMON = (
    *TRAITS[2:],
    *(f"{trait}_sd" for trait in TRAITS),
    *("level", "start", "swing", "slope", "start_sd", "swing_sd", "p_sd", "kick_sd"),
    *("drift_time", "width", "damping_shift", "group_chance_sd", "group_onset_sd", "group_drift_sd"),
)
_OF_FORCING = (
    *BY_CONDITION,
    "onset_sd",
    "duration_sd",
    "p_sd",
    "kick_sd",
    "width",
    "group_chance_sd",
    "group_onset_sd",
)

# The rows of `Latent.group`. A group's drift is a sum of cosines.
GROUP_CHANCE, GROUP_ONSET, GROUP_DRIFT = 0, 1, slice(2, None)
DRIFT_WAVES = 6
GROUP_EFFECTS = 2 + DRIFT_WAVES

LEVEL_SD = 0.5

Scalar = Float[Array, ""] | float
PerSeries = Float[Array, " series"]


class Latent(NamedTuple):
    """All that is sampled. The amplitudes and the forced indicators are integrated out."""

    population: Float[Any, " population"]
    group: Float[Any, "effects groups"]
    own: Float[Any, "traits series"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prior:
    """The prior in unit time and unit scale. Only the static fields cause a new compilation.

    Attributes:
        loc, scale: Of each population parameter before its link. A scale of 0 fixes it.
        precision, root: Of `Latent.population`, and the Cholesky factor of its inverse. They tie the conditions.
        end: The known end of the forcing, or NaN.
        allowed: Multiplies every chance of forcing: 1 for the model, 0 for the model without forcing.
        split: Whether forced series have a damping of their own.
    """

    loc: Float[Any, " population"]
    scale: Float[Any, " population"]
    precision: Float[Any, "population population"]
    root: Float[Any, "population population"]
    earliest: Scalar
    latest: Scalar
    shortest: Scalar
    end: Scalar
    slowest: Scalar
    fastest: Scalar
    smallest_p: Scalar
    floor: Scalar
    lag: Scalar
    allowed: Scalar
    conditions: int = field(metadata={"static": True})
    smooth: bool = field(metadata={"static": True})
    split: bool = field(metadata={"static": True})

    def index(self, *names: str) -> np.ndarray:
        """Where these parameters stand in `Latent.population`."""
        return np.flatnonzero(np.isin(layout(self.conditions), names))


class Dynamics(NamedTuple):
    """What a series' basis functions and noise depend on."""

    shape: Shape
    width: Width
    noise: PerSeries
    drift: PerSeries
    drift_time: Scalar
    group_drift: Float[Array, "waves series"] | None


class Amplitudes(NamedTuple):
    """Independent normal priors of the six `AMPLITUDES`."""

    mean: Float[Array, "6 series"]
    sd: Float[Array, "6 series"]


def layout(conditions: int) -> list[str]:
    """The name of each entry of `Latent.population`."""
    return [name for name in BY_CONDITION for _ in range(conditions)] + list(COMMON)


def used_rows(data: Data, prior: Prior, forcing: bool = True) -> np.ndarray:
    """The entries of `Latent.population` that this model, or the same without forcing, makes use of."""
    unused = ["width"] * (not prior.scale[prior.index("width")]) + ["damping_shift"] * (not prior.split)
    unused += ["group_chance_sd", "group_onset_sd", "group_drift_sd"] * (not data.groups)
    return np.setdiff1d(np.arange(len(prior.loc)), prior.index(*unused, *_OF_FORCING * (not forcing)))


def named(population: Float[Array, " population"], prior: Prior) -> dict[str, Array]:
    """The population's parameters before their links. Those in `BY_CONDITION` are vectors."""
    values = prior.loc + prior.scale * population
    count = prior.conditions
    result = {name: values[i * count : (i + 1) * count] for i, name in enumerate(BY_CONDITION)}
    return result | {name: values[len(BY_CONDITION) * count + i] for i, name in enumerate(COMMON)}


def gap(p: Values, smallest: Scalar) -> Values:
    """A factor on the normal prior of `p` that keeps it off forcings too small to be seen. NumPy or JAX."""
    return 1 - 0.95 / (1 + (p / smallest) ** 8)


def onset_and_end(onset: Array, duration: Array, prior: Prior) -> tuple[Array, Array]:
    """`m` and `n` from their traits."""
    m = prior.earliest + (prior.latest - prior.earliest) * normal_cdf(onset)
    return m, jnp.where(jnp.isnan(prior.end), m + prior.shortest + jnp.exp(duration), prior.end)


def frequency(trait: Array, prior: Prior) -> Array:
    """`sqrt(beta)` from its trait."""
    return prior.slowest * jnp.exp(jnp.log(prior.fastest / prior.slowest) * jax.nn.sigmoid(trait))


def trait_prior(latent: Latent, data: Data, prior: Prior) -> tuple[Array, Array]:
    """The mean of each trait of each series, given its condition and group, and each trait's spread."""
    pop = named(latent.population, prior)
    means = [_of_series(pop[trait], data) for trait in TRAITS]
    if data.groups:
        means[0] += (jnp.exp(pop["group_onset_sd"]) * latent.group[GROUP_ONSET])[data.group]
    return jnp.stack(means), jnp.exp(jnp.stack([pop[f"{trait}_sd"] for trait in TRAITS]))[:, None]


def dynamics(latent: Latent, data: Data, prior: Prior, forced: Array | bool) -> Dynamics:
    """Each series' shape and noise. `forced` matters only where the damping is split."""
    pop = named(latent.population, prior)
    mean, sd = trait_prior(latent, data, prior)
    trait = dict(zip(TRAITS, mean + sd * latent.own, strict=True))
    omega = frequency(trait["frequency"], prior)
    damping = trait["damping"] + (pop["damping_shift"] * (forced - 0.5) if prior.split else 0.0)
    m, n = onset_and_end(trait["onset"], trait["duration"], prior)
    share, drift_time = jax.nn.sigmoid(trait["drift"]), jnp.exp(pop["drift_time"])
    # The noise trait is what a report adds to the one before it, which data fix whatever the drift's share.
    variance = jnp.exp(2 * trait["noise"]) / (1 - share * jnp.exp(-prior.lag / drift_time))
    waves = jnp.exp(pop["group_drift_sd"]) * latent.group[GROUP_DRIFT]
    return Dynamics(
        shape=Shape(omega * jnp.exp(damping), omega**2, jnp.exp(trait["relaxation"]), m, n),
        width=jnp.exp(pop["width"]) if prior.smooth else 0.0,
        noise=jnp.sqrt(prior.floor**2 + variance * (1 - share)),
        drift=jnp.sqrt(variance * share),
        drift_time=drift_time,
        group_drift=waves[:, data.group] if data.groups else None,
    )


def amplitudes(latent: Latent, data: Data, prior: Prior) -> Amplitudes:
    """The priors of the amplitudes of `likelihood.basis`. Levels keep a wide spread: a low one shows no forcing."""
    pop = named(latent.population, prior)
    mean: list[Scalar] = [pop["level"], pop["start"], pop["swing"], pop["slope"], pop["p"], 0.0]
    sd: list[Scalar] = [
        LEVEL_SD,
        *(jnp.exp(pop[f"{name}_sd"]) for name in ("start", "swing", "swing", "p", "kick")),
    ]
    return Amplitudes(*(jnp.stack([_of_series(x, data) for x in part]) for part in (mean, sd)))


def chance_probit(latent: Latent, data: Data, prior: Prior) -> PerSeries:
    """The probit of each series' chance of being forced."""
    pop = named(latent.population, prior)
    probit = _of_series(pop["chance"], data)
    if data.groups:
        # Stretched so that the mean over all possible groups stays the prevalence.
        sd = jnp.exp(pop["group_chance_sd"])
        probit = probit * jnp.sqrt(1 + sd**2) + sd * latent.group[GROUP_CHANCE][data.group]
    return jnp.clip(probit, -30.0, 30.0)


def log_prior(population: Float[Array, " population"], prior: Prior) -> Scalar:
    """The log density of the normal prior of `Latent.population`, less a constant."""
    return -0.5 * jnp.sum(prior.precision * population * population[:, None])


def log_gap(population: Float[Array, " population"], prior: Prior) -> Scalar:
    """The rest of that log density."""
    return jnp.log(gap(named(population, prior)["p"], prior.smallest_p)).sum()


def draw_latent(rng: np.random.Generator, data: Data, prior: Prior) -> Latent:
    """One draw from the prior."""
    while True:
        population = prior.root @ rng.normal(size=len(prior.loc))
        if rng.random() < gap(named(population, prior)["p"], prior.smallest_p).prod():
            break
    group = rng.normal(size=(GROUP_EFFECTS, data.groups))
    return Latent(population, group, rng.normal(size=(len(TRAITS), len(data.real))))


def _of_series(value: Array | float, data: Data) -> PerSeries:
    """A value, or one value for each condition, spread over the series."""
    value = jnp.asarray(value)
    return value[data.condition] if value.size > 1 else jnp.broadcast_to(value, data.real.shape)
