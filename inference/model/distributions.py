"""The two distributions that NumPyro lacks for this model."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float, Int
from numpyro.distributions import constraints

from inference.model.equations import DEGREES_OF_FREEDOM, SLIP_CHANCE, SLIP_FACTOR
from inference.model.links import Values
from inference.model.scale import Scale

UNKNOWN = -1
_TINY = 1e-35
_NEVER = -1e6  # The log of a chance of 0, kept finite for the gradient's sake.

Cells = tuple[Int[Any, " reports"], Int[Any, " reports"]]


class Choice(dist.Distribution):
    """Categorical, with one more value, `UNKNOWN`, that leaves it to `Ratings` to sum over the others."""

    arg_constraints = {"probs": constraints.simplex}  # noqa: RUF012

    def __init__(self, probs: Float[Array, "... options"]) -> None:
        self.probs = probs
        super().__init__(jnp.shape(probs)[:-1], validate_args=False)

    @constraints.dependent_property(is_discrete=True, event_dim=0)
    def support(self) -> constraints.Constraint:
        """`UNKNOWN`, or the number of an option."""
        return constraints.integer_interval(UNKNOWN, self.probs.shape[-1] - 1)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        return dist.Categorical(self.probs, validate_args=False).sample(key, sample_shape)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        chosen = jnp.expand_dims(value, -1) == jnp.arange(self.probs.shape[-1])
        return jnp.log(jnp.where(value == UNKNOWN, 1.0, (chosen * self.probs).sum(-1)))

    def given(self, value: Any) -> Float[Array, "options ..."]:
        """The probability of each option, once this much is known."""
        value = jnp.expand_dims(value, -1)
        return jnp.moveaxis(jnp.where(value == UNKNOWN, self.probs, value == jnp.arange(self.probs.shape[-1])), -1, 0)


class Hidden(NamedTuple):
    """A draw of what `Ratings` sums over, and what being forced adds to each log probability. All of the first push."""

    forced: Bool[Array, " people"]
    shift_at: Int[Array, " people"]
    latent: Float[Array, " reports"]
    wildness: Float[Array, " reports"]
    log_ratio: Float[Array, " people"]
    prob_forced: Float[Array, " people"]


class Ratings(dist.Distribution):
    """Each rating is its person's course, their shift once they have made it, and noise, as reported.

    `course` holds everyone's in each case, whose bits say which pushes force them, and `forced` the probability of
    each. `shift_at` holds that of no shift, and of a shift just before each later slot. Where these are not all 0 or 1,
    a rating's probability is given that person's earlier ones, so that their product is exact.
    """

    arg_constraints: dict = {}  # noqa: RUF012
    support = constraints.real
    pytree_data_fields = ("course", "forced", "shift", "shift_at", "noise", "cells")
    pytree_aux_fields = ("scale",)

    def __init__(
        self,
        course: Float[Array, "cases slots people"],
        forced: Float[Array, "cases people"],
        shift: Float[Array, " people"],
        shift_at: Float[Array, "slots people"],
        noise: Float[Array, " people"],
        scale: Scale,
        cells: Cells,
    ) -> None:
        self.course, self.forced, self.shift, self.shift_at = course, forced, shift, shift_at
        self.noise, self.scale, self.cells = noise, scale, cells
        super().__init__(jnp.shape(cells[0]), validate_args=False)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        keys, people = jax.random.split(key, 4), sample_shape + self.noise.shape
        forced, shift_at = (
            jax.random.categorical(key, _log(x).T, shape=people)
            for key, x in zip(keys, (self.forced, self.shift_at), strict=False)
        )
        error = jax.random.t(keys[2], DEGREES_OF_FREEDOM, sample_shape + self.batch_shape)
        error *= jnp.where(jax.random.bernoulli(keys[3], SLIP_CHANCE, error.shape), SLIP_FACTOR, 1.0)
        return self.scale.reported(self._mean(forced, shift_at) + self.noise[self.cells[1]] * error)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        def in_turn(value: Array) -> Array:
            level, shifted, before = self._running(value)
            not_yet = _log(self.shift_at[0] + jnp.tri(len(self.shift_at), k=-1).T @ self.shift_at)
            so_far = jnp.logaddexp(not_yet + level, jax.lax.cumlogsumexp(before.at[:, 0].set(_NEVER), axis=1) + shifted)
            so_far = jax.nn.logsumexp(_log(self.forced)[:, None] + so_far, axis=0)
            return jnp.diff(so_far, axis=0, prepend=0.0)[self.cells]

        return jnp.vectorize(in_turn, signature="(reports)->(reports)")(value)

    def sample_hidden(self, key: Any, value: Float[Array, " reports"]) -> Hidden:
        """Given the ratings."""
        keys, (level, shifted, before) = jax.random.split(key, 5), self._running(value)
        cases = (before + shifted[:, -1:]).at[:, 0].set(_log(self.shift_at[0]) + level[:, -1])
        each = jax.nn.logsumexp(cases, axis=1)
        odds = each + _log(self.forced)
        case = jax.random.categorical(keys[0], odds, axis=0)
        shift_at = jax.random.categorical(keys[1], jnp.take_along_axis(cases, case[None, None], 0)[0], axis=0)
        forced, prob_forced = case % 2 > 0, jax.nn.softmax(odds, axis=0)[1::2].sum(0)

        mean = self._mean(case, shift_at)
        low, high, scale = self._standard_bounds(value, mean)
        rank = jax.random.uniform(keys[2], value.shape, minval=noise_cdf(low), maxval=noise_cdf(high))

        def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            short = noise_cdf(middle) < rank
            return jnp.where(short, middle, ends[0]), jnp.where(short, ends[1], middle)

        error = jax.lax.fori_loop(0, 32, halve, (low, high))[0]
        chi_squared = jax.random.chisquare(keys[3], DEGREES_OF_FREEDOM + 1, value.shape)
        wildness = wildness_given(error, chi_squared, jax.random.uniform(keys[4], value.shape))
        return Hidden(forced, shift_at, mean + scale * error, wildness, each[1] - each[0], prob_forced)

    def _mean(self, case: Array, shift_at: Array) -> Array:
        slot, person = self.cells
        shifted = (shift_at[..., person] > 0) & (slot >= shift_at[..., person])
        course = self.course[case[..., person], slot, person]
        return course + shifted * self.shift[person]

    def _running(self, value: Array) -> tuple[Array, Array, Array]:
        """The log probability of the ratings so far, unshifted and shifted, and what a shift in each slot adds."""
        course = self.course[:, *self.cells]
        low, high, _ = self._standard_bounds(value, jnp.stack([course, course + self.shift[self.cells[1]]]))
        each = jnp.log(jnp.maximum(noise_cdf(high) - noise_cdf(low), _TINY))
        grids = jnp.zeros((2, *self.course.shape), each.dtype).at[:, :, *self.cells].set(each)
        level, shifted = grids.cumsum(2)
        return level, shifted, _log(self.shift_at) + (level - grids[0]) - (shifted - grids[1])

    def _standard_bounds(self, value: Array, mean: Array) -> tuple[Array, Array, Array]:
        """The bounds of the noise, and its scale, whose sign mirrors them into the precise, lower tail."""
        far = 1000 * ((self.scale.high - self.scale.low) or 1.0)
        below, above = (
            jnp.clip(x, self.scale.low - far, self.scale.high + far) for x in self.scale.interval(jnp.asarray(value))
        )
        scale = jnp.where(below + above > 2 * mean, -1, 1) * self.noise[self.cells[1]]
        ends = (below - mean) / scale, (above - mean) / scale
        return jnp.minimum(*ends), jnp.maximum(*ends), scale


def noise_cdf(x: Values) -> Values:
    """Of report noise, in units of its scale: Student's t, and now and then a slip."""
    return (1 - SLIP_CHANCE) * student_cdf(x) + SLIP_CHANCE * student_cdf(x / SLIP_FACTOR)


def wildness_given(error: Values, chi_squared: Values, uniform: Values) -> Values:
    """A draw of the factor on the variance of a normal that gave this noise. `chi_squared` has one more degree."""
    usual, slipped = DEGREES_OF_FREEDOM + error**2, DEGREES_OF_FREEDOM * SLIP_FACTOR**2 + error**2
    ratio = SLIP_FACTOR**2 * usual / slipped
    odds = SLIP_CHANCE / (1 - SLIP_CHANCE) / SLIP_FACTOR * ratio ** (DEGREES_OF_FREEDOM // 2) * jnp.sqrt(ratio)
    return jnp.where(uniform * (1 + odds) < odds, slipped, usual) / chi_squared


def log_density_of_wildness(log_wildness: Values) -> Values:
    """The prior density of its logarithm, up to a constant."""
    half, relative = DEGREES_OF_FREEDOM / 2, (log_wildness, log_wildness - 2 * math.log(SLIP_FACTOR))
    usual, slipped = (-half * (x + jnp.exp(-x)) for x in relative)
    return jnp.logaddexp(usual, slipped + math.log(SLIP_CHANCE / (1 - SLIP_CHANCE)))


def student_cdf(x: Values) -> Values:
    """For even degrees of freedom it is a binomial tail, which keeps its precision far below the centre."""
    root, count = jnp.sqrt(DEGREES_OF_FREEDOM + x**2), DEGREES_OF_FREEDOM - 1
    lesser = DEGREES_OF_FREEDOM / (2 * root * (root + jnp.where(x < 0, -x, x)))
    chance = jnp.where(x < 0, lesser, 1 - lesser)
    return jnp.asarray(
        sum(math.comb(count, k) * chance**k * (1 - chance) ** (count - k) for k in range(count // 2 + 1, count + 1))
    )


def _log(chances: Values) -> Values:
    return jnp.where(chances > 0, jnp.log(jnp.maximum(chances, _TINY)), _NEVER)
