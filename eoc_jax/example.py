"""The bundled simulated study. `python -m eoc_jax.example` prints its table afresh."""

from dataclasses import replace
from importlib import resources

import numpy as np
import pandas as pd

from eoc_jax.readers import read_study
from eoc_jax.study import Study


def example_study() -> Study:
    """A simulated study shaped like the paper's: 57 people in groups, rating CII and CIF from 0 to 7.

    It follows the design `PAPER`. Each person has a 73% chance of being forced, at a time of their own: about
    minute 30, with a standard deviation of 8.9. That lowers CIF, and so CI, by about 2 points, and starts a
    lightly damped swing of about 1.5. CII is not forced.
    """
    with resources.as_file(resources.files("eoc_jax") / "example.csv") as path:
        study = read_study(path, scale=(0, 7))
    return replace(study, reading={**study.reading, "simulated": True})


def simulate_example() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The example's table, and the truth behind its CIF."""
    from eoc_jax.design import PAPER
    from eoc_jax.simulation import draw_ratings, draw_schedule, draw_truth

    design = replace(PAPER, drift=0.2)
    rng = np.random.default_rng(0)
    people, group, time = draw_schedule(design, rng)
    new = draw_truth(design, people, group, rng)
    initial = draw_truth(replace(design, prevalence=0.0, p=-1.0), people, group, rng)
    # Trust in the initial answer fades while trust in the new one grows.
    initial["start"] *= -2
    table = people.loc[people.index.repeat(time.shape[1])].assign(
        **{"time (min)": time.ravel()},
        CII=draw_ratings(design, initial, group, time, rng).ravel(),
        CIF=draw_ratings(design, new, group, time, rng).ravel(),
    )
    return table.dropna().astype({"CII": int, "CIF": int}).reset_index(drop=True), new


if __name__ == "__main__":
    print(simulate_example()[0].to_csv(index=False), end="")
