"""The sampler: the integrated likelihood, the sweep, its chains and their convergence."""
