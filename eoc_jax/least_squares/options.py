"""Checks of the fits' options, made before JAX sees them."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
import optax

from eoc_jax.errors import InputError
from eoc_jax.study import Study

_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "width": (
        lambda x: isinstance(x, Real) and 0 <= float(x) < math.inf,
        "0 for a Heaviside step, or a positive time for a sigmoid",
    ),
    "effort": (lambda x: isinstance(x, Real) and 0 < float(x) <= 1000, "a number above 0 and up to 1000"),
    "ridge": (lambda x: isinstance(x, Real) and 0 <= float(x) <= 1e6, "0 or a small positive number"),
    "seed": (lambda x: isinstance(x, Integral) and int(x) >= 0, "a whole number of 0 or more"),
    "iterations": (lambda x: isinstance(x, Integral) and int(x) >= 4, "a whole number of 4 or more"),
    "dtype": (lambda x: x in (np.dtype("float64"), np.dtype("float32")), "'float64' or 'float32'"),
    "optimizer": (
        lambda x: x is None or isinstance(x, optax.GradientTransformation),
        "an optax optimiser, such as optax.adam(0.02)",
    ),
}


def check(study: object, **options: object) -> None:
    """Raise an `InputError` for the first argument that cannot be used."""
    if not isinstance(study, Study):
        raise InputError(f"A fit takes a Study, not a {type(study).__name__}. Make one with read_study.")
    for name, given in options.items():
        holds, remedy = _RULES[name]
        try:
            usable = holds(given)
        except TypeError:
            usable = False
        if not usable:
            raise InputError(f"{name} is {given!r}. Use {remedy}.")
