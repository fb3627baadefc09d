"""The model: its parameters and priors, its equations, and its definition in NumPyro."""
