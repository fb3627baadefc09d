"""Closed forms of the objective, subjective and general certainty.

Each takes the times `t`, of shape `(reports,)` or `(*people, reports)`, and `Params` whose fields
are scalars or of shape `(*people,)`, and returns shape `(*people, reports)`. A `width` of 0 switches
the forcing with a Heaviside step, and one above 0 with a sigmoid of that width.
"""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Real

from eoc_jax.basis import Values, Width, damped, pulse
from eoc_jax.errors import InputError
from eoc_jax.params import Coefficient, Params

Times = Real[ArrayLike, "*#people reports"]
Curve = Float[Array, "*people reports"]


def objective(t: Times, params: Params, width: Width = 0.0) -> Curve:
    """Solve `x' + beta1 x = gamma1 - d1 f`, where `f` is `p` between `m` and `n` and 0 outside."""
    time, k, w = _aligned(t, params, width)
    return _objective(time, k, w)


def subjective(t: Times, params: Params, d: Coefficient, width: Width = 0.0, printed: bool = False) -> Curve:
    """Solve `y'' + 2 alpha y' + beta y = gamma - d f + e f'`.

    With `printed=True`, give the paper's Theorem 1.1 instead, whose `d p` term has no transient.
    """
    time, k, w = _aligned(t, params, width, d=d)

    def step_response(s: Values) -> Values:
        c, sine = damped(s, k["alpha"], k["beta"])
        return jnp.where(printed, 1.0, 1 - c - k["alpha"] * sine)

    shift = k["d"] * k["p"] / k["beta"] * pulse(step_response, time, k["m"], k["n"], w)
    return k["gamma"] / k["beta"] - shift + _oscillation(time, k, w)


def general(t: Times, params: Params, width: Width = 0.0) -> Curve:
    """The objective certainty plus the oscillation of the subjective one: the model that is fitted."""
    time, k, w = _aligned(t, params, width)
    return _objective(time, k, w) + _oscillation(time, k, w)


def _objective(t: Values, k: dict[str, Values], width: Width) -> Values:
    def relaxed(s: Values) -> Values:
        # In this form a slow beta1 loses no digits to a large equilibrium gamma1 / beta1.
        return -jnp.expm1(-k["beta1"] * s) / k["beta1"]

    forcing = k["d1"] * k["p"] * pulse(relaxed, t, k["m"], k["n"], width)
    return k["theta01"] * jnp.exp(-k["beta1"] * t) + k["gamma1"] * relaxed(t) - forcing


def _oscillation(t: Values, k: dict[str, Values], width: Width) -> Values:
    alpha, beta = k["alpha"], k["beta"]
    swing = k["theta0"] - k["gamma"] / beta
    c, s = damped(t, alpha, beta)
    kicked = pulse(lambda since: damped(since, alpha, beta)[1], t, k["m"], k["n"], width)
    return swing * c + (alpha * swing + k["dtheta0"]) * s + k["e"] * k["p"] * kicked


def _aligned(t: Times, params: Params, width: Width, **more: Coefficient) -> tuple[Values, dict[str, Values], Width]:
    """Give all inputs one floating type and one rank, with the reports on the last axis."""
    is_number = isinstance(width, int | float)
    if is_number and not width >= 0:
        raise InputError(f"width is {width}. Use 0 for a Heaviside step, or a positive time for a sigmoid.")
    given = {name: jnp.asarray(x) for name, x in {**params._asdict(), **more, "width": width}.items()}
    time = jnp.asarray(t)
    dtype = jnp.result_type(float, *(x for x in (time, *given.values()) if x.dtype.kind == "f"))
    people = jnp.broadcast_shapes(*(x.shape for x in given.values()))
    # A batch given as columns, (people, 1), already has its axis for the reports.
    if time.ndim and not (len(people) > 1 and people[-1] == 1):
        given = {name: x[..., None] for name, x in given.items()}
    rank = max(x.ndim for x in (time, *given.values()))

    def lift(x: Array) -> Values:
        return x.astype(dtype).reshape((1,) * (rank - x.ndim) + x.shape)

    k = {name: lift(x) for name, x in given.items()}
    return lift(time), k, width if is_number else k["width"]
