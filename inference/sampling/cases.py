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

from eoc_jax.xla import over_rows, stored
from inference.model.data import PerReport, PerSeries
from inference.model.links import normal_cdf
from inference.sampling import curves
from inference.sampling.frame import Frame, Residual, Shared, Square
from inference.sampling.residuals import Basis, side_by_side
from inference.sampling.shared import covariance_of
from inference.sampling.state import Normal, Reading

# The columns of a `Form`. `LEFT` is what the expected rating and any other pushes leave of the latent ones.
START, DROP, KICK, LEFT = range(4)


class Stage(NamedTuple):
    """What stays as it is while the forcing moves. The lists go with the frames.

    Attributes:
        left: The residual of the latent ratings, less what is expected of anyone.
        steps: The squared length of the residual of a shift in each slot.
        covariance: Of the shared terms.
    """

    frames: list[Frame]
    left: list[Residual]
    steps: list[PerReport]
    covariance: Square


class Form(NamedTuple):
    """Products of residuals, with `start` integrated out of all but its own column.

    Attributes:
        among, shifts: Of the columns with each other, and with a shift in each slot.
        steps: Of each such shift with itself.
        base: The log density with no push and no shift, less powers of 2 pi.
    """

    among: Float[Array, "4 4 series"]
    shifts: Float[Array, "slots 4 series"]
    steps: PerReport
    base: PerSeries


class Cases(NamedTuple):
    """A form for each frame; each series' log density if it is unforced; and what being forced adds to that."""

    forms: list[Form]
    unforced: PerSeries
    log_ratio: PerSeries


class Moments(NamedTuple):
    """Of an amplitude of each series, given its ratings."""

    mean: PerSeries
    variance: PerSeries


def stage_of(now: Reading, frames: list[Frame], information: Square) -> Stage:
    """`information` is that of the first frame, which does not depend on who is forced."""
    left, steps = [frame.left_in(now) for frame in frames], [frame.basis.squares()[0] for frame in frames]
    return stored(Stage(frames, left, steps, covariance_of(information, now)))


def blank_cases(stage: Stage) -> Cases:
    """Zeros, in the shapes that `weigh` gives."""
    slots, series = stage.steps[0].shape
    each = jnp.zeros(series)
    form = Form(jnp.zeros((4, 4, series)), jnp.zeros((slots, 4, series)), jnp.zeros((slots, series)), each)
    return Cases([form] * len(stage.frames), each, each)


def answer_to(mean_push: Residual, stage: Stage) -> Shared:
    """How the shared terms best make up for this change in the mean rating."""
    return stage.covariance @ stored(-stage.frames[0].pull_of(stored(mean_push)))


def weigh(
    now: Reading, allowed: PerSeries, stage: Stage, give_way: Callable[[Residual], Shared]
) -> tuple[Cases, Residual, Shared]:
    """`allowed` is 0 for a series that cannot be forced.

    `give_way` maps the mean push to how far the shared terms move from where the stage has them. Both are returned too.
    """
    others = curves.other_pushes(now, curves.shape_of(now, True))
    columns = side_by_side(_start_and_push(now) + [sum(others)] * bool(others))
    residuals = [frame.basis.residuals(columns) for frame in stage.frames]
    p, kick = stored([allowed * normal_cdf(now.probit()) * x.centre for x in strength_of(now)])
    mean_push = stored(p * residuals[0][:, DROP] + kick * residuals[0][:, KICK])
    lefts = stage.left
    if others:  # They change with the relaxation time, so the stage cannot hold them.
        mean_push = stored(mean_push + residuals[0][:, LEFT])
        lefts = [left - x[:, LEFT] for left, x in zip(lefts, residuals, strict=True)]
        residuals = [x[:, :LEFT] for x in residuals]
    moved, forms = give_way(mean_push), []
    for frame, own, left, steps in zip(stage.frames, residuals, lefts, stage.steps, strict=True):
        left = stored((left - frame.residual_of(moved))[:, None])
        forms.append(_form_of(stored(jnp.concatenate([own, left], 1)), steps, frame.basis))
    return stored((_cases_of(forms, now), mean_push, moved))


def weigher(now: Reading, bases: list[Basis]) -> Callable[[Reading], Cases]:
    """For states that differ from this one in their own times alone. It needs no stage, and the shared terms stay."""
    given = sum(curves.other_pushes(now, curves.shape_of(now, True)), curves.expected(now))
    left, steps = stored((now.state.latent - given, [basis.squares()[0] for basis in bases]))

    def weigh_afresh(new: Reading) -> Cases:
        columns = side_by_side([*_start_and_push(new), left])
        return stored(_cases_of([_form_of(x.residuals(columns), y, x) for x, y in zip(bases, steps, strict=True)], new))

    return weigh_afresh


def _start_and_push(now: Reading) -> list[PerReport]:
    shape = curves.shape_of(now, True)
    return [now.pop["start_sd"] * curves.free_curves(shape, now.data)["start"], *curves.push_of(now, shape)]


def _cases_of(forms: list[Form], now: Reading) -> Cases:
    (gain, pull, square), odds = with_push(forms[-1], strength_of(now)), stored(now.shift_odds())
    unforced = _over_shifts(forms[0].shifts[:, LEFT], forms[0].steps, odds, now)
    log_ratio = gain + _over_shifts(pull, square, odds, now) - unforced + (forms[-1].base - forms[0].base)
    return Cases(forms, forms[0].base + unforced, log_ratio)


def _form_of(residuals: Float[Array, "rows 4 series"], steps: PerReport, basis: Basis) -> Form:
    among = stored(over_rows(residuals[:, :, None] * residuals[:, None]))
    shifts, variance = basis.against_steps(residuals), stored(1 / (1 + among[START, START]))
    explained = stored(among[START] * variance * (jnp.arange(4) != START)[:, None])
    among = stored(among - among[:, START, None] * explained)
    base = basis.log_normaliser + 0.5 * (jnp.log(variance) - among[LEFT, LEFT])
    return stored(
        Form(among, shifts - shifts[:, START, None] * explained, steps - shifts[:, START] ** 2 * variance, base)
    )


def strength_of(now: Reading) -> tuple[Normal, Normal]:
    """The priors of each series' `p` and `kick`."""
    return stored((now.normal("p"), now.normal("kick")))


def with_push(form: Form, strength: tuple[Normal, Normal]) -> tuple[PerSeries, PerReport, PerReport]:
    """Integrate both out. Returns what the push adds to the log density, and each shift's products after that."""
    gain, p, kick = stored(integrate_push(form.among[:, LEFT], form.among, strength))
    shift_kick = form.shifts[:, KICK]
    shift_drop = form.shifts[:, DROP] - shift_kick * stored(form.among[DROP, KICK] * kick.variance)
    return (
        gain,
        form.shifts[:, LEFT] - shift_kick * kick.mean - shift_drop * p.mean,
        form.steps - shift_kick**2 * kick.variance - shift_drop**2 * p.variance,
    )


def integrate_push(
    pull: Float[Array, "4 series"], square: Float[Array, "4 4 series"], strength: tuple[Normal, Normal]
) -> tuple[PerSeries, Moments, Moments]:
    """`integrate` over the kick, then over `p`. Returns the log integral, `p`, and the kick where `p` is 0."""
    first, *kick = stored(integrate(pull[KICK], square[KICK, KICK], strength[1]))
    across = square[DROP, KICK]
    second, *p = integrate(pull[DROP] - across * kick[0], square[DROP, DROP] - across**2 * kick[1], strength[0])
    return first + second, Moments(*p), Moments(*kick)


def integrate(pull: Array, square: Array, normal: Normal) -> tuple[Array, Array, Array]:
    """Weigh `pull x - square x**2 / 2` over a normal `x`: the log of the integral, and the mean and variance of `x`."""
    centre, kept = normal.centre, 1 / (1 + jnp.maximum(square, 0.0) * normal.spread**2)
    variance, rest = normal.spread**2 * kept, pull - square * centre
    return 0.5 * (centre * (pull + rest) + variance * rest**2 + jnp.log(kept)), centre + variance * rest, variance


def shift_likelihoods(pull: PerReport, square: PerReport, now: Reading) -> tuple[PerReport, PerSeries]:
    """Of a shift in each slot, over the exponential of the second result. The first slot is no shift."""
    variance = jnp.where(now.data.later, stored(now.pop["shift_size"] ** 2), 0.0)
    scale = stored(jax.lax.rsqrt(1 + variance * jnp.maximum(square, 0.0)))
    exponent = stored(0.5 * variance * (pull * scale) ** 2)
    top = stored(over_rows(exponent, jnp.max))
    return stored(scale * jnp.exp(exponent - top)), top


def _over_shifts(pull: PerReport, square: PerReport, odds: PerReport, now: Reading) -> PerSeries:
    likelihoods, top = shift_likelihoods(pull, square, now)
    return top + jnp.log(over_rows(odds * likelihoods))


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
