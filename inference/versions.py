"""What a saved result depends on, besides its data and options."""

from eoc_jax.environment import installed

MODEL_VERSION = "13"  # Raise it when results change, so that a resumed run or plan computes them anew.


def versions() -> dict[str, str]:
    """The versions of the model and of the packages."""
    packages = ("eoc", "jax", "numpyro", "arviz", "optax", "numpy")
    return {name: installed(name) for name in packages} | {"model": MODEL_VERSION}
