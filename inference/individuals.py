"""Draws back what the sampler integrated out: who is forced, their amplitudes, and new ratings."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from inference import gaussian, likelihood
from inference.data import Block, Data
from inference.evidence import Terms, savage_dickey_terms
from inference.gaussian import normal_cdf
from inference.likelihood import FREE, Columns, Evidence, Filtered, PerReport
from inference.parameters import (
    Amplitudes,
    Dynamics,
    Latent,
    PerSeries,
    Prior,
    amplitudes,
    chance_probit,
    dynamics,
)
from inference.randomness import need, normals
from inference.workers import compiled, over_draws


class Completed(NamedTuple):
    """One draw, in unit time and unit scale. The reports are flat, block after block, series after series."""

    series: dict[str, PerSeries]
    predicted: Float[Any, " reports"]
    left_out: Float[Any, " reports"]
    log_likelihood: Float[Any, ""]
    terms: Terms


class _Branch(NamedTuple):
    """One block's series, supposing that they are forced, or that they are not."""

    columns: Columns
    log_likelihood: PerSeries
    amplitudes: Float[Array, "6 series"]
    left_out: PerReport


def complete_draws(draws: Latent, data: Data, prior: Prior, rng: np.random.Generator) -> Completed:
    """Complete every draw of every chain."""
    keys = rng.integers(2**32, size=(*draws.population.shape[:2], 4), dtype=np.uint32)
    return over_draws(_complete_batch, (draws, keys), data, prior, batch=50)


@compiled
def _complete_batch(draws: tuple[Latent, Array], data: Data, prior: Prior) -> Completed:
    return jax.lax.map(lambda draw: _complete(draw[0], draw[1], data, prior), draws)


def _complete(latent: Latent, key: Array, data: Data, prior: Prior) -> Completed:
    amplitude, probit = amplitudes(latent, data, prior), chance_probit(latent, data, prior)
    needs = [(need(7, block.time.shape[1]), need(2, *block.time.shape)) for block in data.blocks]
    shocks = normals(jax.random.wrap_key_data(key, impl="rbg"), needs)
    wholes = [likelihood.by_block(data, dynamics(latent, data, prior, forced)) for forced in (False, True)]
    parts = []
    for (block, plain, part), (_, pushed, _), (normal, noise) in zip(*wholes, shocks, strict=True):
        own = Amplitudes(*(x[:, part] for x in amplitude))
        without, within = _branches(block, plain, pushed if prior.split else None, own, normal[:6])
        found = Evidence(without.log_likelihood, within.log_likelihood)
        total, prob = likelihood.mixture(found, probit[part], prior.allowed)
        forced = normal_cdf(normal[6]) < prob
        chosen: _Branch = jax.tree.map(lambda a, b, forced=forced: jnp.where(forced, a, b), within, without)

        series = _series(block, plain, pushed, forced, chosen, within) | {"prob_forced": prob}
        curve = (chosen.columns[:, :6] * chosen.amplitudes).sum(1) + likelihood.group_drift(block, plain)
        # 1 / p(report | the others) is the posterior mean of its value in each branch.
        left_out = -jnp.logaddexp(
            jnp.log(prob) - within.left_out,
            without.log_likelihood + likelihood.log_chances(probit[part], prior.allowed)[0] - total - without.left_out,
        )
        flat = [x.T.ravel().astype(jnp.float32) for x in (curve + _noise(block, plain, noise), left_out)]
        parts.append((series, *flat, total, found))
    series, predicted, left_out, total, found = jax.tree.map(lambda *x: jnp.concatenate(x), *parts)
    terms = savage_dickey_terms(found, latent, data, prior)
    return Completed(series, predicted, left_out, (total * data.real).sum(), terms)


def _branches(
    block: Block, plain: Dynamics, pushed: Dynamics | None, amplitude: Amplitudes, normal: Array
) -> list[_Branch]:
    branches = []
    for forced, own in ((False, plain), (True, pushed)):
        if own is not None:
            columns = likelihood.columns_and_data(block, own)
            gram, filtered = likelihood.kalman(columns, block, own)
            smoothed = _smooth(filtered)
        log_likelihood, rows = likelihood.factorise(gram, amplitude, forced)
        drawn = jnp.pad(gaussian.draw(rows, normal[: len(rows)]), ((0, 6 - len(rows)), (0, 0)))
        branches.append(_Branch(columns, log_likelihood, drawn, _left_out(*smoothed, rows)))
    return branches


def _series(
    block: Block,
    plain: Dynamics,
    pushed: Dynamics,
    forced: Bool[Array, " series"],
    chosen: _Branch,
    within: _Branch,
) -> dict[str, PerSeries]:
    """`p`, `kick` and `displacement` suppose that the series is forced, whether or not this draw says so."""
    push = (within.columns[:, FREE:6] * within.amplitudes[FREE:]).sum(1)
    level, way, swing, slope = chosen.amplitudes[:FREE]
    equilibrium, start = likelihood.equilibrium_and_start(level, way, plain.shape.beta1)
    return {
        **plain.shape._asdict(),
        **{"equilibrium": equilibrium, "start": start, "swing": swing, "slope": slope},
        "alpha": jnp.where(forced, pushed.shape.alpha, plain.shape.alpha),
        "forced": forced,
        "p": within.amplitudes[4],
        "kick": within.amplitudes[5],
        "displacement": -jnp.where(push.max(0) > -push.min(0), push.max(0), push.min(0)),
        "noise": plain.noise,
        "drift": plain.drift,
    }


def _smooth(filtered: Filtered) -> tuple[Columns, PerReport]:
    """The noise's inverse covariance times the columns, and its diagonal: de Jong's backward pass."""

    def step(state: tuple[Array, Array], report: Filtered) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        (later, weight), (innovation, precision, gain, memory) = state, report
        solved = innovation * precision - gain * later
        state = memory * (solved + later), memory**2 * (precision + (1 - gain) ** 2 * weight)
        return state, (solved, precision + gain**2 * weight)

    start = jnp.zeros_like(filtered.innovation[0]), jnp.zeros_like(filtered.gain[0])
    return jax.lax.scan(step, start, filtered, reverse=True)[1]


def _left_out(solved: Columns, precision: PerReport, rows: list[Array]) -> PerReport:
    """The log density of each report given the series' others, the amplitudes integrated out."""
    for row in rows:
        weight = solved[:, 0] / row[0]
        precision = precision - weight * solved[:, 0]
        solved = solved[:, 1:] - weight[:, None] * row[1:]
    return 0.5 * (jnp.log(precision / (2 * jnp.pi)) - solved[:, -1] ** 2 / precision)


def _noise(block: Block, own: Dynamics, normal: Float[Array, "2 reports series"]) -> PerReport:
    """New drift and report noise."""
    memory = jnp.exp(-block.gap / own.drift_time).at[0].set(0.0)

    def step(level: Array, report: tuple[Array, Array]) -> tuple[Array, Array]:
        level = report[0] * level + jnp.sqrt(1 - report[0] ** 2) * report[1]
        return level, level

    return own.drift * jax.lax.scan(step, jnp.zeros_like(own.drift), (memory, normal[0]))[1] + own.noise * normal[1]
