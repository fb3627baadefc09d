"""What real raters do that the paper's curves do not, for the simulator."""

import numpy as np
from jaxtyping import Float

from eoc_jax.design import Design

Reports = Float[np.ndarray, "people reports"]

_PRACTICE_TIME = 0.15  # Of the duration.


def with_habits(latent: Reports, progress: Reports, design: Design, rng: np.random.Generator) -> Reports:
    """Add own shifts and what everyone shares, and make some ratings wild. `progress` runs from 0 to 1.

    A habit that is absent uses no random numbers, so that a seed gives the same study without it.
    """
    low, high = design.scale
    latent = latent - design.practice * np.exp(-progress / _PRACTICE_TIME) - design.fatigue * progress
    if design.items:
        latent += rng.normal(0, design.items, latent.shape[1])
    if design.shifts:
        counts = rng.poisson(design.shifts * np.diff(progress, axis=1, prepend=0.0).clip(0))
        size = (high - low) / 4 if design.shift_size is None else design.shift_size
        latent += rng.normal(0, size * np.sqrt(counts)).cumsum(1)
    if design.wild:
        latent = np.where(rng.random(latent.shape) < design.wild, rng.uniform(low, high, latent.shape), latent)
    return latent
