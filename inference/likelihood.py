"""The likelihood of each series, with its amplitudes and its forced indicator integrated out."""

import functools
import operator
from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.basis import forced_columns, free_columns
from eoc_jax.numerics import sincos
from eoc_jax.xla import stored
from inference import gaussian
from inference.data import Block, Data
from inference.gaussian import normal_cdf
from inference.parameters import (
    DRIFT_WAVES,
    Amplitudes,
    Dynamics,
    Latent,
    PerSeries,
    Prior,
    Scalar,
    amplitudes,
    chance_probit,
    dynamics,
)

FREE = 4  # The amplitudes that an unforced series has come first.

Columns = Float[Array, "reports columns series"]
PerReport = Float[Array, "reports series"]


class Gram(NamedTuple):
    """Products of the whitened columns and ratings, and the log normaliser of the noise."""

    form: gaussian.Form
    constant: PerSeries


class Filtered(NamedTuple):
    """A Kalman filter's output. Padding has a precision of 0."""

    innovation: Columns
    precision: PerReport
    gain: PerReport
    memory: PerReport


class Evidence(NamedTuple):
    """The log likelihood of each series if it is unforced, and if it is forced."""

    unforced: PerSeries
    forced: PerSeries


def by_block(data: Data, whole: Dynamics) -> Iterator[tuple[Block, Dynamics, slice]]:
    """Each block, with its series' part of the dynamics and their place on the series axis."""
    first, whole = 0, jax.tree.map(lambda x: stored(x) if jnp.ndim(x) else x, whole)
    for block in data.blocks:
        part = slice(first, first := first + block.time.shape[1])
        yield block, jax.tree.map(lambda x, part=part: x[..., part] if jnp.ndim(x) else x, whole), part


def drift_waves(time: PerReport) -> list[PerReport]:
    """The basis of a group's drift: cosines that fall off as a random walk's do."""
    cosine = sincos(jnp.pi * time)[1]
    waves = [jnp.ones_like(cosine), cosine]
    while len(waves) <= DRIFT_WAVES:
        waves.append(2 * cosine * waves[-1] - waves[-2])
    return [wave / k for k, wave in enumerate(waves) if k]


def group_drift(block: Block, own: Dynamics) -> PerReport | float:
    """The drift that each series shares with its group."""
    if own.group_drift is None:
        return 0.0
    return sum(weight * wave for weight, wave in zip(own.group_drift, drift_waves(block.time), strict=True))


def basis(block: Block, own: Dynamics) -> tuple[PerReport, ...]:
    """The six columns, as precise as `block.time`. The free ones start at a series' first report.

    The first two are anchored at a level one span later and the way to it, not at the equilibrium. A slow
    relaxation then gives a straight line of ordinary size, so a steady trend needs no forcing to explain it.
    """
    own = jax.tree.map(lambda x: stored(x.astype(block.time.dtype)) if isinstance(x, jax.Array) else x, own)
    alpha, beta, beta1, _, _ = own.shape
    one, decay, *oscillation = free_columns(block.time - block.time[0], alpha, beta, beta1)
    left = stored(_left_to_relax(beta1))
    return one, decay + left * (decay - 1), *oscillation, *forced_columns(block.time, own.shape, own.width)


def equilibrium_and_start(level: PerSeries, way: PerSeries, beta1: PerSeries) -> tuple[PerSeries, PerSeries]:
    """The model's first two `AMPLITUDES`, from those of the first two columns of `basis`."""
    beyond = way * _left_to_relax(beta1)
    return level - beyond, way + beyond


def _left_to_relax(beta1: PerSeries) -> PerSeries:
    """What is left of a relaxation after one span, over what is done."""
    return 1 / jnp.expm1(jnp.minimum(beta1, 50.0))


def kalman(columns: Columns, block: Block, own: Dynamics) -> tuple[Gram, Filtered]:
    """Whiten columns against report noise plus Ornstein-Uhlenbeck drift, in time linear in the reports."""
    noise, drift = own.noise**2, own.drift**2
    memory = stored(jnp.exp(-block.gap / own.drift_time))

    def step(state: tuple[Array, ...], report: tuple[Array, ...]) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        (level, variance, form), (row, kept, real) = state, report
        variance = drift + kept**2 * (variance - drift)
        innovation, precision = stored((row - kept * level, real / (variance + noise)))
        form += innovation[:, None] * (innovation * precision)
        # This is 1 - gain, but for padding, which comes last.
        doubt = noise * precision
        return (row - doubt * innovation, stored(variance * doubt), form), (innovation, precision, real - doubt)

    zeros = jnp.zeros(columns.shape[1:], drift.dtype)
    start: tuple[Array, ...] = (zeros, drift, zeros[:, None] * zeros)
    (_, _, form), (innovation, precision, gain) = jax.lax.scan(step, start, (columns, memory, block.mask), unroll=2)
    density = jnp.where(block.mask > 0, precision / (2 * jnp.pi), 1.0)
    # Logarithms are slow, and lengths are multiples of 8: take one for each eight reports.
    eights = functools.reduce(operator.mul, jnp.split(density, 8))
    return Gram(form, 0.5 * jnp.log(eights).sum(0)), Filtered(innovation, precision, gain, memory)


def join(grams: list[Gram]) -> Gram:
    """Join the blocks' series axes."""
    return jax.tree.map(lambda *parts: jnp.concatenate(parts, axis=-1), *grams)


def side_by_side(columns: list[PerReport]) -> Columns:
    """Stack columns, each computed in a vectorised loop of its own."""
    return stored(jnp.stack(stored(columns), axis=1))


def columns_and_data(block: Block, own: Dynamics) -> Columns:
    """The six columns, then the ratings less the group's drift."""
    return side_by_side([*basis(block, own), (block.value - group_drift(block, own)).astype(block.time.dtype)])


def gram(data: Data, whole: Dynamics) -> Gram:
    """The costly part of the likelihood."""
    blocks = by_block(data, whole)
    return join([kalman(columns_and_data(block, own), block, own)[0] for block, own, _ in blocks])


def grams(latent: Latent, data: Data, prior: Prior) -> tuple[Gram, ...]:
    """One `Gram`, or an unforced and a forced one where the damping is split."""
    return tuple(gram(data, dynamics(latent, data, prior, forced)) for forced in (False, True)[: 1 + prior.split])


def factorise(gram: Gram, amplitude: Amplitudes, forced: bool) -> tuple[PerSeries, list[Array]]:
    """The log likelihood and the pivot rows. The forced case continues the unforced one's factorisation."""
    mean, sd = amplitude
    form, rows = gaussian.eliminate(gaussian.with_prior(gram.form, mean[:FREE], sd[:FREE]), FREE)
    if forced:
        form, more = gaussian.eliminate(gaussian.with_prior(form, mean[FREE:], sd[FREE:]), 2)
        rows += more
    return gram.constant + gaussian.log_integral(form, rows, sd[: len(rows)]), rows


def evidence(gram: tuple[Gram, ...], amplitude: Amplitudes) -> Evidence:
    """Integrate the amplitudes out."""
    return Evidence(factorise(gram[0], amplitude, False)[0], factorise(gram[-1], amplitude, True)[0])


def log_chances(probit: PerSeries, allowed: Scalar) -> tuple[PerSeries, PerSeries]:
    """The log prior probability of being unforced, and of being forced."""
    return jnp.log(1 - allowed + allowed * normal_cdf(-probit)), jnp.log(allowed) + jnp.log(normal_cdf(probit))


def mixture(found: Evidence, probit: PerSeries, allowed: Scalar) -> tuple[PerSeries, PerSeries]:
    """Integrate the indicator out. Returns the log likelihood and the probability of being forced."""
    spared, forced = log_chances(probit, allowed)
    total = jnp.logaddexp(found.unforced + spared, found.forced + forced)
    return total, jnp.exp(found.forced + forced - total)


def log_likelihood(latent: Latent, data: Data, prior: Prior) -> PerSeries:
    """The log likelihood of each series; 0 for padding."""
    found = evidence(grams(latent, data, prior), amplitudes(latent, data, prior))
    return mixture(found, chance_probit(latent, data, prior), prior.allowed)[0] * data.real
