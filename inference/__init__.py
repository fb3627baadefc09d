"""The hierarchical model: whether there was forcing, in whom, when and how strongly."""

from inference.analysis import infer, numpyro_model
from inference.model.priors import Priors
from inference.planning import plan
from inference.results.result import Result, load

__all__ = ["Priors", "Result", "infer", "load", "numpyro_model", "plan"]
