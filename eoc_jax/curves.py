"""Closed forms of the objective, subjective and general certainty.

Each takes the times `t`, of shape `(reports,)` or `(*people, reports)`, and `Params` whose fields
are scalars or of shape `(*people,)`, and returns shape `(*people, reports)`. A `width` of 0 switches
the forcing with a Heaviside step, and one above 0 with a sigmoid of that width.

The forcing `f` is `p` between `m` and `n`, and 0 outside. With a `schedule` of `(switches, levels)`, each of shape
`(switches,)` or `(*people, switches)`, it is instead 0 at first, and `p * levels[k]` from the time `switches[k]` on.
The times must rise. A switch at `-inf` has always been on: it moves the whole curve, its start included.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Real

from eoc_jax.basis import Steps, Values, Width, damped, pulse, steps
from eoc_jax.errors import InputError
from eoc_jax.params import Coefficient, Params

Times = Real[ArrayLike, "*#people reports"]
Curve = Float[Array, "*people reports"]
Levels = tuple[Real[ArrayLike, "*#people switches"], Real[ArrayLike, "*#people switches"]]


class _Aligned(NamedTuple):
    """All inputs in one floating type and one rank, with the reports on the last axis."""

    t: Values
    k: dict[str, Values]
    width: Width
    schedule: Steps | None

    def response(self, g: Callable[[Values], Values], settled: Values | float) -> Values:
        """The response to the forcing over `p`, from the response `g` to a step, whose limit is `settled`."""
        if self.schedule is None:
            return pulse(g, self.t, self.k["m"], self.k["n"], self.width)
        return steps(g, settled, self.t, self.schedule, self.width)


def objective(t: Times, params: Params, width: Width = 0.0, *, schedule: Levels | None = None) -> Curve:
    """Solve `x' + beta1 x = gamma1 - d1 f`, where `f` is `p` between `m` and `n`, or follows the `schedule`."""
    return _objective(_aligned(t, params, width, schedule))


def subjective(
    t: Times,
    params: Params,
    d: Coefficient,
    width: Width = 0.0,
    printed: bool = False,
    *,
    schedule: Levels | None = None,
) -> Curve:
    """Solve `y'' + 2 alpha y' + beta y = gamma - d f + e f'`.

    With `printed=True`, give the paper's Theorem 1.1 instead, whose `d p` term has no transient.
    """
    given = _aligned(t, params, width, schedule, d=d)
    k = given.k

    def step_response(s: Values) -> Values:
        c, sine = damped(s, k["alpha"], k["beta"])
        return jnp.where(printed, 1.0, 1 - c - k["alpha"] * sine)

    shift = k["d"] * k["p"] / k["beta"] * given.response(step_response, 1.0)
    return k["gamma"] / k["beta"] - shift + _oscillation(given)


def general(t: Times, params: Params, width: Width = 0.0, *, schedule: Levels | None = None) -> Curve:
    """The objective certainty plus the oscillation of the subjective one: the model that is fitted.

    With `schedule=(switches, levels)`, the forcing is `p * levels[k]` from the time `switches[k]` on.
    """
    given = _aligned(t, params, width, schedule)
    return _objective(given) + _oscillation(given)


def _objective(given: _Aligned) -> Values:
    t, k = given.t, given.k

    def relaxed(s: Values) -> Values:
        # In this form a slow beta1 loses no digits to a large equilibrium gamma1 / beta1.
        return -jnp.expm1(-k["beta1"] * s) / k["beta1"]

    forcing = k["d1"] * k["p"] * given.response(relaxed, 1 / k["beta1"])
    return k["theta01"] * jnp.exp(-k["beta1"] * t) + k["gamma1"] * relaxed(t) - forcing


def _oscillation(given: _Aligned) -> Values:
    k = given.k
    alpha, beta = k["alpha"], k["beta"]
    swing = k["theta0"] - k["gamma"] / beta
    c, s = damped(given.t, alpha, beta)
    kicked = given.response(lambda since: damped(since, alpha, beta)[1], 0.0)
    return swing * c + (alpha * swing + k["dtheta0"]) * s + k["e"] * k["p"] * kicked


def _aligned(t: Times, params: Params, width: Width, schedule: Levels | None, **more: Coefficient) -> _Aligned:
    is_number = isinstance(width, int | float)
    if is_number and not width >= 0:
        raise InputError(f"width is {width}. Use 0 for a Heaviside step, or a positive time for a sigmoid.")
    given = {name: jnp.asarray(x) for name, x in {**params._asdict(), **more, "width": width}.items()}
    time, stepped = jnp.asarray(t), _checked(schedule)
    dtype = jnp.result_type(float, *(x for x in (time, *given.values(), *stepped) if x.dtype.kind == "f"))
    people = jnp.broadcast_shapes(*(x.shape for x in given.values()))
    # A batch given as columns, (people, 1), already has its axis for the reports.
    if time.ndim and not (len(people) > 1 and people[-1] == 1):
        given = {name: x[..., None] for name, x in given.items()}
    rank = max(x.ndim for x in (time, *given.values()))
    stepped = [x[..., None, :] if time.ndim else x for x in stepped]
    rank = max([rank, *(x.ndim - 1 for x in stepped)])

    def lift(x: Array, rank: int = rank) -> Values:
        return x.astype(dtype).reshape((1,) * (rank - x.ndim) + x.shape)

    k = {name: lift(x) for name, x in given.items()}
    forcing = None
    if stepped:
        switches, levels = (jnp.moveaxis(lift(x, rank + 1), -1, 0) for x in stepped)
        forcing = Steps(switches, jnp.diff(levels, axis=0, prepend=jnp.zeros_like(levels[:1])))
    return _Aligned(lift(time), k, width if is_number else k["width"], forcing)


def _checked(schedule: Levels | None) -> list[Array]:
    if schedule is None:
        return []
    found = [jnp.asarray(x) for x in schedule] if isinstance(schedule, tuple | list) else []
    if len(found) != 2 or not all(x.ndim for x in found) or found[0].shape[-1] != found[1].shape[-1]:
        raise InputError("schedule must be a pair of lists of one length: the times of the switches, and the levels.")
    return found
