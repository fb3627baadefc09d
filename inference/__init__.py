"""The hierarchical model: whether there was forcing, in whom, when and how strongly."""

from typing import TYPE_CHECKING

from eoc_jax.lazy import on_first_use

if TYPE_CHECKING:
    from inference.analysis import infer, numpyro_model
    from inference.model.priors import Priors
    from inference.planning import plan
    from inference.results.result import Result, load

__all__ = ["Priors", "Result", "infer", "load", "numpyro_model", "plan"]
__getattr__, __dir__ = on_first_use(
    __name__,
    {
        "Priors": "model.priors",
        "Result": "results.result",
        "infer": "analysis",
        "load": "results.result",
        "numpyro_model": "analysis",
        "plan": "planning",
    },
)
