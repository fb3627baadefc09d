"""The two distributions that NumPyro lacks for this model."""

from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax.scipy.special import log_ndtr, ndtri
from jaxtyping import Array, Float, Int
from numpyro.distributions import constraints

from inference.model.equations import Noise
from inference.model.links import Scalar, Values, normal_cdf
from inference.model.scale import Scale

UNKNOWN = -1
_TINY = 1e-30

Cells = tuple[Int[Any, " reports"], Int[Any, " reports"]]


class Indicator(dist.Distribution):
    """Bernoulli, with a third value, `UNKNOWN`, that leaves it to `Ratings` to sum over the two."""

    arg_constraints = {"probs": constraints.unit_interval}  # noqa: RUF012
    support = constraints.integer_interval(UNKNOWN, 1)

    def __init__(self, probs: Values) -> None:
        self.probs = probs
        super().__init__(jnp.shape(probs), validate_args=False)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        return dist.Bernoulli(self.probs).sample(key, sample_shape)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return jnp.log(jnp.where(value == UNKNOWN, 1.0, jnp.where(value == 1, self.probs, 1 - self.probs)))


class Ratings(dist.Distribution):
    """Each rating is its person's course plus noise that is now and then wild, as reported on the scale.

    `course` holds everyone's if unforced and if forced, and `forced` the probability of the second. Where that is
    neither 0 nor 1, a rating's probability is given that person's earlier ones, so that their product is exact.
    """

    arg_constraints: dict = {}  # noqa: RUF012
    support = constraints.real
    pytree_data_fields = ("course", "forced", "noise", "wild_chance", "cells")
    pytree_aux_fields = ("scale",)

    def __init__(
        self,
        course: Float[Array, "2 slots people"],
        forced: Float[Array, " people"],
        noise: Noise,
        wild_chance: Scalar,
        scale: Scale,
        cells: Cells,
    ) -> None:
        self.course, self.forced, self.noise, self.wild_chance = course, forced, noise, wild_chance
        self.scale, self.cells = scale, cells
        super().__init__(jnp.shape(cells[0]), validate_args=False)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        keys, shape, person = jax.random.split(key, 3), sample_shape + self.batch_shape, self.cells[1]
        forced = jax.random.uniform(keys[0], sample_shape + self.forced.shape) < self.forced
        wild = jax.random.uniform(keys[1], shape) < self.wild_chance
        mean = jnp.where(forced[..., person], self.course[1][self.cells], self.course[0][self.cells])
        sd = jnp.where(wild, self.noise.wild[person], self.noise.usual[person])
        return self.scale.reported(mean + sd * jax.random.normal(keys[2], shape))

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        def in_turn(value: Array) -> Array:
            each = jax.nn.logsumexp(self.log_cases(value), axis=1)
            grid = jnp.zeros_like(self.course).at[:, *self.cells].set(each)
            earlier = jax.nn.log_softmax(self._log_prior()[:, None] + grid.cumsum(1) - grid, axis=0)
            return jax.nn.logsumexp(earlier[:, *self.cells] + each, axis=0)

        return jnp.vectorize(in_turn, signature="(reports)->(reports)")(value)

    def log_cases(self, value: Float[Array, " reports"]) -> Float[Array, "2 2 reports"]:
        """The log probability of each rating and of its being usual or wild, if unforced and if forced."""
        low, high = self._standard_bounds(value)[:2]
        upper = log_ndtr(high)
        inside = upper + jnp.log(-jnp.expm1(jnp.minimum(log_ndtr(low) - upper, -_TINY)))
        return inside + jnp.log(jnp.stack([1 - self.wild_chance, self.wild_chance]))[:, None]

    def sample_hidden(self, key: Any, value: Float[Array, " reports"]) -> tuple[Array, Array]:
        """Given the ratings: which are wild, and what they were before they were reported."""
        keys, cases, person = jax.random.split(key, 3), self.log_cases(value), self.cells[1]
        each = jax.ops.segment_sum(jax.nn.logsumexp(cases, axis=1).T, person, len(self.forced))
        forced = jax.random.categorical(keys[0], each + self._log_prior().T)[person]
        reports = jnp.arange(len(value))
        wild = jax.random.categorical(keys[1], cases[forced, :, reports])
        low, high, mean, sd = (
            jnp.broadcast_to(x, cases.shape)[forced, wild, reports] for x in self._standard_bounds(value)
        )
        rank = jax.random.uniform(keys[2], value.shape, minval=normal_cdf(low), maxval=normal_cdf(high))
        return wild > 0, mean + sd * jnp.clip(ndtri(jnp.clip(rank, _TINY, 1 - 1e-7)), low, high)

    def _log_prior(self) -> Float[Array, "2 people"]:
        chances = jnp.stack([1 - self.forced, self.forced])
        return jnp.where(chances > 0, jnp.log(jnp.maximum(chances, _TINY)), -1e30)

    def _standard_bounds(self, value: Array) -> tuple[Array, Array, Array, Array]:
        """The bounds of the noise, then its mean and sd. The sd's sign mirrors them into the precise, lower tail."""
        far = 100 * ((self.scale.high - self.scale.low) or 1.0)
        below, above = (
            jnp.clip(x, self.scale.low - far, self.scale.high + far) for x in self.scale.interval(jnp.asarray(value))
        )
        mean, sd = self.course[:, None, *self.cells], jnp.stack([self.noise.usual, self.noise.wild])[:, self.cells[1]]
        sd = jnp.where(below + above > 2 * mean, -sd, sd)
        ends = (below - mean) / sd, (above - mean) / sd
        return jnp.minimum(*ends), jnp.maximum(*ends), mean, sd
