"""The basis functions behind the curves, the simulator, the fit and the sampler.

Given its five shape parameters, the general model is linear in six amplitudes. Everything here is
elementwise, so the caller chooses the axes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.numerics import polynomial, sincos

Values = Float[Array, "..."]
Width = float | Float[Array, "..."]

AMPLITUDES = ("equilibrium", "start", "swing", "slope", "p", "kick")

_SERIES_RADIUS = 0.01
_COSH = [1 / math.factorial(2 * k) for k in range(5)]
_SINHC = [1 / math.factorial(2 * k + 1) for k in range(5)]


class Shape(NamedTuple):
    """The parameters in which the general model is not linear."""

    alpha: Values
    beta: Values
    beta1: Values
    m: Values
    n: Values


class Steps(NamedTuple):
    """A piecewise-constant forcing: it changes by `jumps` at the times `switches`."""

    switches: Float[Array, "switches ..."]
    jumps: Float[Array, "switches ..."]


def damped(s: Values, alpha: Values, beta: Values) -> tuple[Values, Values]:
    """`C(s)` and `S(s)`: `exp(-alpha s)` times `cosh(sqrt(D) s)` and `sinh(sqrt(D) s) / sqrt(D)`.

    One real function for all three regimes of `D = alpha**2 - beta`, with no growing exponential.
    """
    discriminant = alpha * alpha - beta
    z = discriminant * s * s
    near_critical = jnp.abs(z) < _SERIES_RADIUS
    overdamped = discriminant > 0
    # The inputs are guarded too: an unused branch must not put a NaN in the gradient.
    root = jnp.sqrt(jnp.where(jnp.abs(discriminant) < 1e-24, 1e-24, jnp.abs(discriminant)))
    z = jnp.where(near_critical, z, 0.0)
    # beta / (alpha + root) is alpha - root without its cancellation.
    slow_rate = jnp.where(overdamped, beta / (alpha + root), alpha)
    envelope = jnp.exp(-jnp.where(near_critical, alpha, slow_rate) * s)
    fast = jnp.exp(-2 * root * s)
    sine, cosine = sincos(root * s)
    even = jnp.where(overdamped, 0.5 * (1 + fast), cosine)
    odd = jnp.where(overdamped, 0.5 * (1 - fast), sine) * (1 / root)
    return (
        envelope * jnp.where(near_critical, polynomial(z, _COSH), even),
        envelope * jnp.where(near_critical, s * polynomial(z, _SINHC), odd),
    )


def switch(t: Values, when: Values, width: Width) -> tuple[Values, Values]:
    """How far a switch at `when` is on at `t`, and for how long it has been. `when` may be infinite."""
    never = when == jnp.inf
    s = jnp.where(never, -1.0, t - when)
    step, ramp = 0.5 * (1 + jnp.sign(s)), jnp.maximum(s, 0.0)
    if isinstance(width, int | float) and width == 0:
        return step, ramp
    sharp = never | (width <= 0)
    w = jnp.where(width > 0, width, 1.0)
    # Far from the switch both are at their limits, and s / w**2 could overflow in the gradient.
    sharp = sharp | (jnp.abs(s) > 40 * w)
    scaled = jnp.where(sharp, 0.0, s) / w
    return jnp.where(sharp, step, jax.nn.sigmoid(scaled)), jnp.where(sharp, ramp, w * jax.nn.softplus(scaled))


def pulse(g: Callable[[Values], Values], t: Values, m: Values, n: Values, width: Width) -> Values:
    """`H(t - m) g(t - m) - H(t - n) g(t - n)`, or its sigmoid variant."""
    (on, since_on), (off, since_off) = switch(t, m, width), switch(t, n, width)
    return on * g(since_on) - off * g(since_off)


def steps(g: Callable[[Values], Values], settled: Values | float, t: Values, forcing: Steps, width: Width) -> Values:
    """The sum over switches of `jump H(t - switch) g(t - switch)`. `settled` is the limit of `g`."""

    def response(when: Values, jump: Values) -> Values:
        always = when == -jnp.inf
        on, since = switch(t, jnp.where(always, jnp.inf, when), width)
        return jump * jnp.where(always, settled, on * g(since))

    return jax.vmap(response)(*forcing).sum(0)


def free_columns(t: Values, alpha: Values, beta: Values, beta1: Values) -> tuple[Values, ...]:
    """The columns of `equilibrium`, `start`, `swing` and `slope`.

    `start` is `theta01 - equilibrium`, `swing` is `theta0 - gamma / beta`, and `slope` is
    `dtheta0 / sqrt(beta)`, so that all are in points of the rating scale.
    """
    c, s = damped(t, alpha, beta)
    return jnp.ones_like(c), jnp.exp(-beta1 * t), c + alpha * s, jnp.sqrt(beta) * s


def forced_columns(t: Values, shape: Shape, width: Width = 0.0) -> tuple[Values, Values]:
    """The columns of `p`, the drop in equilibrium (`d1 = beta1`), and `kick = e p / sqrt(beta)`."""
    alpha, beta, beta1, m, n = shape
    return (
        -pulse(lambda s: 1 - jnp.exp(-beta1 * s), t, m, n, width),
        jnp.sqrt(beta) * pulse(lambda s: damped(s, alpha, beta)[1], t, m, n, width),
    )


def scheduled_columns(
    t: Values,
    switches: Float[Array, "switches ..."],
    jumps: Float[Array, "switches ..."],
    alpha: Values,
    beta: Values,
    beta1: Values,
    width: Width = 0.0,
) -> tuple[Values, Values]:
    """`forced_columns` for a level that changes by `jumps` at the times `switches`.

    The axes after their first broadcast against the other arguments. A switch at `-inf` has always been on, and
    one at `inf` never comes. Both responses start from 0, so a sharp switch leaves a report at its own time alone.
    """
    forcing = Steps(switches, jumps)
    return (
        -steps(lambda s: 1 - jnp.exp(-beta1 * s), 1.0, t, forcing, width),
        steps(lambda s: jnp.sqrt(beta) * damped(s, alpha, beta)[1], 0.0, t, forcing, width),
    )


def columns(t: Values, shape: Shape, width: Width = 0.0) -> tuple[Values, ...]:
    """One column for each of `AMPLITUDES`; their weighted sum is the general model."""
    return free_columns(t, shape.alpha, shape.beta, shape.beta1) + forced_columns(t, shape, width)
