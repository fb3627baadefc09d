"""The basis columns and their slopes in the shape, from one evaluation of each exponential and sine.

The curve is a sum of responses to time 0, to the onset and to the end, so the three are evaluated as one
array. The tests hold `columns` to `basis.columns`, and `slopes` to its automatic derivative, which is slower.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.basis import Shape, damped, switch
from eoc_jax.least_squares.linear import total
from eoc_jax.least_squares.problem import Problem
from eoc_jax.xla import stored

Column = Float[Array, "reports lanes"]
Three = Float[Array, "3 reports lanes"]


class Responses(NamedTuple):
    """Functions of the time `s` since time 0, since `m` and since `n`.

    Attributes:
        shape: With an axis for the reports.
        on: How far each switch is on.
        s: For how long it has been.
        on_slope: The derivative of `on` in the time of the switch.
        s_slope: That of `s`.
        c: `C(s)`.
        sine: `S(s)`.
        decay: `exp(-beta1 s)`.
    """

    shape: Shape
    on: Three
    s: Three
    on_slope: Three
    s_slope: Three
    c: Three
    sine: Three
    decay: Three


def respond(shape: Shape, problem: Problem) -> Responses:
    """Evaluate the responses at the reports."""
    zero = jnp.zeros_like(shape.m)
    when = jnp.stack([zero, shape.m, shape.n])[:, None]
    # Time 0 is a sharp switch in the sigmoid variant too.
    width = 0.0 if problem.width is None else jnp.stack([zero, problem.width, problem.width])[:, None]
    switched = partial(switch, problem.time[None], width=width)
    (on, s), (on_slope, s_slope) = jax.jvp(switched, (when,), (jnp.ones_like(when),))
    alpha, beta, beta1 = (x[None, None] for x in shape[:3])
    c, sine = stored(damped(s, alpha, beta))
    return Responses(Shape(*(x[None] for x in shape)), on, s, on_slope, s_slope, c, sine, jnp.exp(-beta1 * s))


def columns(responses: Responses) -> list[Column]:
    """One column for each of `basis.AMPLITUDES`."""
    (alpha, beta, *_), on, _, _, _, c, sine, decay = responses
    return [
        jnp.ones_like(c[0]),
        decay[0],
        c[0] + alpha * sine[0],
        jnp.sqrt(beta) * sine[0],
        on[2] * (1 - decay[2]) - on[1] * (1 - decay[1]),
        jnp.sqrt(beta) * (on[1] * sine[1] - on[2] * sine[2]),
    ]


def slopes(responses: Responses, amplitudes: Float[Array, "6 lanes"]) -> list[Column]:
    """The derivative of the curve in each of `alpha`, `beta`, `beta1`, `m` and `n`."""
    (alpha, beta, beta1, *_), on, s, on_slope, s_slope, c, sine, decay = responses
    _, start, swing, slope, p, kick = amplitudes[:, None]
    root, discriminant = jnp.sqrt(beta), alpha * alpha - beta
    # The curve is swing C(t) + waves . S(s) + decays . exp(-beta1 s), plus terms without rates.
    waves = (swing * alpha + slope * root, on[1] * kick * root, -on[2] * kick * root)
    decays = (start, on[1] * p, -on[2] * p)

    def dot(weights: Sequence[Array], three: Three) -> Column:
        return total(weight * three[k] for k, weight in enumerate(weights))

    # At a fixed alpha, dC/dD = s S / 2 and dS/dD = (s C - S) / 2D, which has a series around D = 0.
    z = discriminant[None] * s * s
    exact = (s * c - sine) * (0.5 / jnp.where(discriminant == 0, 1.0, discriminant))[None]
    sine_by_d = jnp.where(jnp.abs(z) < 1e-3, s * s * sine * (1 / 6 - z * (1 / 90)), exact)
    by_d = 0.5 * swing * s[0] * sine[0] + dot(waves, sine_by_d)

    def by_switch(k: int) -> Column:
        response = kick * root * sine[k] - p * (1 - decay[k])
        rate = kick * root * (c[k] - alpha * sine[k]) - p * beta1 * decay[k]
        return on_slope[k] * response + on[k] * s_slope[k] * rate

    return [
        swing * (sine[0] - s[0] * c[0]) - dot(waves, s * sine) + 2 * alpha * by_d,
        (slope * sine[0] + kick * (on[1] * sine[1] - on[2] * sine[2])) * (0.5 / root) - by_d,
        -dot(decays, s * decay),
        by_switch(1),
        -by_switch(2),
    ]
