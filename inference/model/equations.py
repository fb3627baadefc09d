"""The model's equations, which the NumPyro model and the sampler share. All hold in any units."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from eoc_jax.basis import Shape, Steps, Width, forced_columns, free_columns, scheduled_columns, switch
from eoc_jax.numerics import sincos
from eoc_jax.xla import over_rows, stored
from inference.model.links import Scalar, Values

DEGREES_OF_FREEDOM = 12  # Of report noise. It must be even, for its distribution function to be a polynomial.
SLIP_CHANCE, SLIP_FACTOR = 0.003, 6.0  # So many ratings are slips, whose noise is so many times the usual.
PRACTICE_TERMS = 2
COURSE_TERMS = 5
GROUP_WAVES = 6
FADING_TIME = 0.2  # In spans.
_PRACTICE_TIME = 0.15
_STRAY_KICK = 0.06  # Over `p`. Were it estimated, real ratings would use it as a free term for each person.
_HAIR = 1e-5  # A report at a stated onset comes before it, however both are rounded.

Grid = Float[Array, "slots people"]


class Noise(NamedTuple):
    """The scale of report noise, and the standard deviation of drift."""

    report: Values
    drift: Values


class Push(NamedTuple):
    """What one point of `p` adds to a person's curve, and one point of `kick`."""

    drop: Values
    swing: Values

    def of(self, p: Values, kick: Values) -> Values:
        """What the forcing adds at these amplitudes."""
        return p * self.drop + kick * self.swing


def shape(relaxation_time: Values, period: Values, damping: Values, m: Values, n: Values) -> Shape:
    """The paper's parameters, from those that have priors."""
    frequency = 2 * jnp.pi / period
    return Shape(damping * frequency, frequency**2, 1 / relaxation_time, m, jnp.maximum(n, m))


def free_curves(elapsed: Values, span: Scalar, own: Shape) -> dict[str, Values]:
    """What one point of each amplitude adds to a person's curve, `elapsed` after their first report."""
    _, start, swing, slope = free_columns(elapsed, own.alpha, own.beta, own.beta1)
    return {"start": start, "swing": swing, "slope": slope, "trend": elapsed / span}


def push(time: Values, own: Shape, linger: Scalar, span: Scalar, width: Width) -> Push:
    """From `m` to `n`, with what lingers of the drop afterwards."""
    drop, kick = forced_columns(time, own, width)
    return Push(drop + linger * lingering(time, own, span, width), kick)


def lingering(time: Values, own: Shape, span: Scalar, width: Width) -> Values:
    """What a slow recovery adds to the paper's."""
    off, since = switch(time, own.n, width)
    rate = 1 / (1 / own.beta1 + FADING_TIME * span)
    return off * (jnp.exp(-own.beta1 * since) - jnp.exp(-rate * since)) * (1 - jnp.exp(-own.beta1 * (own.n - own.m)))


def scheduled_push(time: Values, own: Shape, schedule: Steps, width: Width) -> Push:
    """The same for a known schedule."""
    return Push(*scheduled_columns(time, *schedule, own.alpha, own.beta, own.beta1, width))


def kick_for_height(damping: Float[Any, "..."], lost: Scalar) -> Float[Any, "..."]:
    """The kick whose swing peaks one point away.

    Priors are for that height, which ratings show. A prior for the kick itself would all but rule out the large kicks
    that heavy damping hides, and be sure of a later onset instead.
    """
    return 1 + lost * damping


def shown(typical_damping: Scalar, fades: Scalar) -> Scalar:
    """The share of each kick that acts. Beyond `fades`, swings die too soon for the reports to show."""
    return 1 / (1 + (typical_damping / fades) ** 6)


def height_sd(variation: Scalar, p: Values, height: Values) -> Values:
    """Of the swing, between people. A forcing that only drops kicks them a little, some up and some down."""
    return jnp.sqrt((variation * height) ** 2 + (_STRAY_KICK * p) ** 2)


def onset_spreads(onset_sd: Scalar, group_share: Scalar) -> tuple[Scalar, Scalar]:
    """The standard deviation of onsets within a group, and between groups."""
    return onset_sd * jnp.sqrt(1 - group_share + 1e-6), onset_sd * jnp.sqrt(group_share)


def blend(p: Float[Array, "kinds ..."]) -> tuple[Values, Float[Array, "kinds ..."]]:
    """One strength for several kinds of forcing, and each kind's `p` over it. People differ in that strength alone."""
    if len(p) == 1:
        return p[0], jnp.ones_like(p)
    strength = jnp.sqrt(jnp.mean(p**2, axis=0))
    return strength, p / strength


def practice_terms(elapsed: Values, spacing: Scalar) -> list[Values]:
    """How everyone settles in, in unit time: within a report or two, and more slowly."""
    return [jnp.exp(-elapsed / spacing), jnp.exp(-elapsed / _PRACTICE_TIME)]


def course_terms(time: Values) -> list[Values]:
    """The waves that a study shares, in unit time. They are too smooth for a step."""
    return [wave / k**2 for k, wave in enumerate(_cosines(time, COURSE_TERMS), 1)]


def group_waves(time: Values) -> list[Values]:
    """The terms of a group's drift, in unit time. They fall off as a random walk's do."""
    return [wave / k for k, wave in enumerate(_cosines(time, GROUP_WAVES), 1)]


def noise(unrest: Values, drift_share: Values, drift_time: Scalar, floor: Scalar, spacing: Scalar) -> Noise:
    """`unrest` is what a report adds to the one two before it, which data fix whatever the drift's share."""
    variance = unrest**2 / (1 - drift_share * jnp.exp(-2 * spacing / drift_time))
    return Noise(jnp.sqrt(floor**2 + variance * (1 - drift_share)), jnp.sqrt(variance * drift_share))


def wander(shock: Grid, memory: Grid) -> Grid:
    """An Ornstein-Uhlenbeck path of unit variance, which keeps the share `memory` from one slot to the next."""

    def step(level: Array, slot: tuple[Array, Array]) -> tuple[Array, Array]:
        kept, fresh = slot
        # The inner `where` keeps the gradient finite between two reports at one time.
        level = kept * level + jnp.where(kept < 1, jnp.sqrt(jnp.where(kept < 1, 1 - kept**2, 1.0)), 0.0) * fresh
        return level, level

    return jax.lax.scan(step, 0 * memory[0] * shock[0], (memory.at[0].set(0.0), shock))[1]


def stirred(chance: Scalar, onset: Values, time: Grid, span: Scalar) -> Grid:
    """The chance that the onset stirs a person into a shift. It is 0 but in the slot of their first report after it."""
    before, onset = stored(jnp.concatenate([time[:1], time[:-1]])), onset + _HAIR * span
    return jnp.where((before <= onset) & (onset < time), chance, 0.0)


def stir_shares(chances: Sequence[Scalar]) -> Sequence[Scalar]:
    """A person shifts once, so the stirs of several pushes compete. Each keeps its odds against no stir."""
    if len(chances) == 1:
        return chances
    odds = [x / jnp.maximum(1 - x, 1e-6) for x in chances]
    return [x / (1 + sum(odds)) for x in odds]


def shift_odds(chance: Scalar, later: Bool[Any, "slots people"], stirred: Grid) -> Grid:
    """The chance of no own shift, in the first slot, and of one just before each of a person's later reports."""
    first = jnp.arange(len(later))[:, None] == 0
    at_any_time = jnp.where(first, 1 - chance, later * stored(chance / jnp.maximum(over_rows(later), 1)))
    return stirred + stored(1 - over_rows(stored(stirred))) * at_any_time


def stretch(*variances: Values) -> Values:
    """The factor on a probit that keeps the mean chance what it was, when effects of these variances are added."""
    return jnp.sqrt(1 + sum(variances))


def weighted(
    weights: Mapping[str, Values] | Sequence[Values] | Float[Array, "terms ..."], terms: Mapping[str, Values] | list
) -> Values:
    """The sum of terms times their weights, matched by name or by position."""
    keys: list[Any] = list(terms if isinstance(terms, Mapping) else range(len(terms)))
    first, *others = (weights[key] * terms[key] for key in keys)
    return sum(others, first)


def _cosines(time: Values, count: int) -> list[Values]:
    first = sincos(jnp.pi * time)[1]
    waves = [jnp.ones_like(first), first]
    while len(waves) <= count:
        waves.append(2 * first * waves[-1] - waves[-2])
    return waves[1:]
