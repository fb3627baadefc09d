"""Weighs a forcing, with what people could do to suit it summed or integrated out.

That is whether each is forced and how strongly, and whether, when and how far they shift by themselves. Drawn in turn
instead, these would hold a chain in whichever reading it met first. The shared terms give way too: they take up what
they can of a change in the mean rating.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.xla import stored
from inference.model import equations
from inference.model.data import PerReport, PerSeries
from inference.model.links import normal_cdf
from inference.sampling import curves
from inference.sampling.residuals import side_by_side
from inference.sampling.shared import Frame, Square, covariance_of, left_of
from inference.sampling.state import Normal, Reading

START, PUSH, LEFT = range(3)  # The columns of a `Form`. `LEFT` is what the expected rating leaves of the latent ones.

Shared = Float[Array, " shared"]


class Stage(NamedTuple):
    """What stays as it is while the forcing moves. The lists go with the frames.

    Attributes:
        left: The residual of the latent ratings, less what is expected of anyone.
        steps: The squared length of the residual of a shift in each slot.
        covariance: Of the shared terms.
    """

    frames: list[Frame]
    left: list[Float[Array, "rows series"]]
    steps: list[PerReport]
    covariance: Square


class Form(NamedTuple):
    """Products of residuals, with `start` integrated out of all but its own column.

    Attributes:
        among, shifts: Of the three columns with each other, and with a shift in each slot.
        steps: Of each such shift with itself.
        base: The log density with no push and no shift, less powers of 2 pi.
    """

    among: Float[Array, "3 3 series"]
    shifts: Float[Array, "slots 3 series"]
    steps: PerReport
    base: PerSeries


class Cases(NamedTuple):
    """A form for each frame; each series' log density if it is unforced; and what being forced adds to that."""

    forms: list[Form]
    unforced: PerSeries
    log_ratio: PerSeries


def stage_of(now: Reading, frames: list[Frame], information: Square) -> Stage:
    """`information` is that of the first frame, which does not depend on who is forced."""
    left, steps = [left_of(now, frame) for frame in frames], [frame.basis.squares()[0] for frame in frames]
    return stored(Stage(frames, left, steps, covariance_of(information, now)))


def blank_cases(stage: Stage) -> Cases:
    """Zeros, in the shapes that `weigh` gives."""
    slots, series = stage.steps[0].shape
    each = jnp.zeros(series)
    form = Form(jnp.zeros((3, 3, series)), jnp.zeros((slots, 3, series)), jnp.zeros((slots, series)), each)
    return Cases([form] * len(stage.frames), each, each)


def weigh(now: Reading, allowed: PerSeries, stage: Stage, give_way: Callable[[Shared], Shared]) -> tuple[Cases, Shared]:
    """`allowed` is 0 for a series that cannot be forced.

    The shared terms have a best answer to the mean push, which is returned too. `give_way` maps it to how far they
    move from where the stage has them.
    """
    shape, strength = curves.shape_of(now, True), stored(now.normal("p"))
    start = now.pop["start_sd"] * curves.free_curves(shape, now.data)["start"]
    columns = side_by_side([start, curves.push_of(now, shape)])
    residuals = [frame.basis.residuals(columns) for frame in stage.frames]

    mean_push = stored(stored(allowed * normal_cdf(now.probit()) * strength.centre) * residuals[0][:, PUSH])
    terms = [frame.terms.reshape(len(frame.terms), -1) for frame in stage.frames]
    answer = stage.covariance @ (terms[0] @ -mean_push.ravel())
    moved, forms = give_way(answer), []
    for frame, own, left, steps, each in zip(stage.frames, residuals, stage.left, stage.steps, terms, strict=True):
        left = stored((left - (moved @ each).reshape(left.shape))[:, None])
        forms.append(_form_of(stored(jnp.concatenate([own, left], 1)), steps, frame))

    gain, pull, square = with_push(forms[-1], strength)
    unforced, forced = _over_shifts(forms[0].shifts[:, LEFT], forms[0].steps, now), _over_shifts(pull, square, now)
    log_ratio = gain + forced - unforced + (forms[-1].base - forms[0].base)
    return stored((Cases(forms, forms[0].base + unforced, log_ratio), answer))


def _form_of(residuals: Float[Array, "rows 3 series"], steps: PerReport, frame: Frame) -> Form:
    among = stored((residuals[:, :, None] * residuals[:, None]).sum(0))
    shifts, variance = frame.basis.against_steps(residuals), stored(1 / (1 + among[START, START]))
    explained = stored(among[START] * variance * (jnp.arange(3) != START)[:, None])
    among = stored(among - among[:, START, None] * explained)
    base = frame.basis.log_normaliser + 0.5 * (jnp.log(variance) - among[LEFT, LEFT])
    return stored(
        Form(among, shifts - shifts[:, START, None] * explained, steps - shifts[:, START] ** 2 * variance, base)
    )


def with_push(form: Form, strength: Normal) -> tuple[PerSeries, PerReport, PerReport]:
    """Integrate `p` out. Returns what the push adds to the log density, and each shift's products after that."""
    gain, mean, variance = integrate(form.among[PUSH, LEFT], form.among[PUSH, PUSH], strength)
    mean, variance, shift_push = *stored((mean, variance)), form.shifts[:, PUSH]
    return gain, form.shifts[:, LEFT] - shift_push * mean, form.steps - shift_push**2 * variance


def integrate(pull: Array, square: Array, normal: Normal) -> tuple[Array, Array, Array]:
    """Weigh `pull x - square x**2 / 2` over a normal `x`: the log of the integral, and the mean and variance of `x`."""
    centre, kept = normal.centre, 1 / (1 + jnp.maximum(square, 0.0) * normal.spread**2)
    variance, rest = normal.spread**2 * kept, pull - square * centre
    return 0.5 * (centre * (pull + rest) + variance * rest**2 + jnp.log(kept)), centre + variance * rest, variance


def shift_weights(pull: PerReport, square: PerReport, now: Reading) -> tuple[PerReport, PerSeries]:
    """The weight of a shift in each slot, over the exponential of the second result. The first slot is no shift."""
    later, chance = now.data.later, now.pop["shift_chance"]
    variance = jnp.where(later, stored(now.pop["shift_size"] ** 2), 0.0)
    scale = stored(jax.lax.rsqrt(1 + variance * jnp.maximum(square, 0.0)))
    exponent = stored(0.5 * variance * (pull * scale) ** 2)
    top, odds = stored((exponent.max(0), equations.shift_odds(chance, later)))
    return stored(odds * scale * jnp.exp(exponent - top)), top


def _over_shifts(pull: PerReport, square: PerReport, now: Reading) -> PerSeries:
    weights, top = shift_weights(pull, square, now)
    return top + jnp.log(weights.sum(0))


def either(ratio: PerSeries, probit: PerSeries, allowed: PerSeries) -> tuple[PerSeries, PerSeries]:
    """Sum over being forced or not. Returns what that adds to the log density, and the probability of forcing."""
    ratio = jnp.where(allowed > 0, ratio, 0.0)
    top, rarer = jnp.maximum(ratio, 0.0), stored(normal_cdf(-jnp.abs(probit)))
    chance, against = jnp.where(probit < 0, rarer, 1 - rarer), jnp.where(probit < 0, 1 - rarer, rarer)
    forced = allowed * chance * jnp.exp(ratio - top)
    total = forced + (1 - allowed + allowed * against) * jnp.exp(-top)
    return top + jnp.log(total), forced / total


def log_density(cases: Cases, now: Reading, allowed: PerSeries) -> PerSeries:
    """Of each series' latent ratings."""
    return stored((cases.unforced + either(cases.log_ratio, now.probit(), allowed)[0]) * now.data.real)
