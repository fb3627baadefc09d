"""The hierarchical model: whether there was forcing, in whom, when and how strongly."""

from inference.analysis import infer
from inference.planning import plan
from inference.priors import Priors
from inference.result import Result, load

__all__ = ["Priors", "Result", "infer", "load", "plan"]
