"""Closed forms, study tables, simulation and least squares for the evolution of confidence."""

from typing import TYPE_CHECKING

from eoc_jax.lazy import on_first_use

if TYPE_CHECKING:
    from eoc_jax.curves import general, objective, subjective
    from eoc_jax.design import PAPER, Covariate, Design
    from eoc_jax.errors import InputError
    from eoc_jax.example import example_study
    from eoc_jax.least_squares.coefficients import fit_coefficients
    from eoc_jax.least_squares.fitting import fit
    from eoc_jax.least_squares.results import Fits
    from eoc_jax.params import Params
    from eoc_jax.pushes import Push
    from eoc_jax.readers import read_study
    from eoc_jax.simulation import simulate
    from eoc_jax.study import Study

_HOMES = {
    "Covariate": "design",
    "Design": "design",
    "Fits": "least_squares.results",
    "InputError": "errors",
    "PAPER": "design",
    "Params": "params",
    "Push": "pushes",
    "Study": "study",
    "example_study": "example",
    "fit": "least_squares.fitting",
    "fit_coefficients": "least_squares.coefficients",
    "general": "curves",
    "objective": "curves",
    "read_study": "readers",
    "simulate": "simulation",
    "subjective": "curves",
}
__all__ = [
    "PAPER",
    "Covariate",
    "Design",
    "Fits",
    "InputError",
    "Params",
    "Push",
    "Study",
    "example_study",
    "fit",
    "fit_coefficients",
    "general",
    "objective",
    "read_study",
    "simulate",
    "subjective",
]
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
