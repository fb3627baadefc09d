"""The paper's 13 coefficients, as a pytree."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Real

Coefficient = float | Real[Array, "*people"] | Real[np.ndarray, "*people"]


class Params(NamedTuple):
    """Coefficients of one person, or of a batch when the fields are arrays.

    Attributes:
        alpha: Damping of the subjective certainty, at least 0.
        beta: Its stiffness, above 0. It oscillates when `alpha**2 < beta`.
        gamma: Its drive; `gamma / beta` is its equilibrium.
        theta0: Its value at time 0.
        dtheta0: Its slope at time 0.
        beta1: Relaxation rate of the objective certainty, above 0.
        gamma1: Its drive; `gamma1 / beta1` is its equilibrium.
        theta01: Its value at time 0.
        d1: How much the objective certainty responds to the forcing.
        e: How much the subjective certainty responds to a change in the forcing.
        m: When the forcing starts.
        n: When it ends; `inf` for never.
        p: Its amplitude.
    """

    alpha: Coefficient
    beta: Coefficient
    gamma: Coefficient
    theta0: Coefficient
    dtheta0: Coefficient
    beta1: Coefficient
    gamma1: Coefficient
    theta01: Coefficient
    d1: Coefficient = 0.0
    e: Coefficient = 0.0
    m: Coefficient = 0.0
    n: Coefficient = math.inf
    p: Coefficient = 0.0

    @classmethod
    def from_receptor_provider(
        cls,
        *,
        a: Coefficient,
        b: Coefficient,
        c: Coefficient,
        d: Coefficient,
        e: Coefficient = 0.0,
        g: Coefficient = 0.0,
        a1: Coefficient | None = None,
        b1: Coefficient | None = None,
        c1: Coefficient | None = None,
        d1: Coefficient | None = None,
        theta0: Coefficient = 0.0,
        dtheta0: Coefficient = 0.0,
        theta01: Coefficient | None = None,
        m: Coefficient = 0.0,
        n: Coefficient = math.inf,
        p: Coefficient = 0.0,
    ) -> "Params":
        """Build from the receptor `a - b y - g y'` and the provider `c + d (y + f) + e (y' + f')`.

        `a1`, `b1`, `c1`, `d1` and `theta01` belong to the objective certainty, and
        default to `a`, `b`, `c`, `d` and `theta0`.

        >>> params = Params.from_receptor_provider(a=7, b=0.5, c=0, d=0.25)
        >>> round(params.gamma1 / params.beta1, 3)
        9.333
        """
        d1 = d if d1 is None else d1
        return cls(
            alpha=(e + g) / 2,
            beta=b + d,
            gamma=a - c,
            theta0=theta0,
            dtheta0=dtheta0,
            beta1=(b if b1 is None else b1) + d1,
            gamma1=(a if a1 is None else a1) - (c if c1 is None else c1),
            theta01=theta0 if theta01 is None else theta01,
            d1=d1,
            e=e,
            m=m,
            n=n,
            p=p,
        )
