"""The model: its parameters and priors, its equations, and its definition in NumPyro."""

# ArviZ leaves a lazy stand-in for NumPyro. Importing a submodule through that loads it twice, which breaks NUTS.
from numpyro import distributions as _  # noqa: F401
