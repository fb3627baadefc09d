"""How often 95% intervals hold a known truth."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from benchmarks.long_runs import share
from inference.planning.replicates import Outcome

# Keys of the summary, and their headings.
QUANTITIES = {"prevalence": "prevalence", "p": "`p`", "onset_sd": "`onset_sd`", "kick": "`kick`", "m": "typical onset"}
HEADINGS = [*QUANTITIES.values(), "each forced person's onset"]


class Known(NamedTuple):
    """The truth behind a study.

    Attributes:
        population: A value for each of `QUANTITIES`.
        earliest, latest: The ends of the gap in which a person's onset lies. They are equal where it is exact.
    """

    population: Mapping[str, float]
    forced: Bool[np.ndarray, " people"]
    earliest: Float[np.ndarray, " people"]
    latest: Float[np.ndarray, " people"]

    def beside(self, found: pd.DataFrame) -> Outcome:
        """The truth as plain JSON, and whether each forced person's interval in `result.to_frame()` holds it."""
        held = (found["m_low"] <= self.latest) & (self.earliest <= found["m_high"])
        return {
            "truth": {name: float(value) for name, value in self.population.items()},
            "forced": self.forced.tolist(),
            "onsets_held": held[self.forced].tolist(),
        }


def holds(outcome: Outcome, name: str) -> bool:
    """Whether the summary's interval of this quantity holds its truth."""
    return outcome["summary"][name]["low"] <= outcome["truth"][name] <= outcome["summary"][name]["high"]


def cells(outcomes: Sequence[Outcome]) -> list[str]:
    """A cell for each of `HEADINGS`."""
    own = [held for outcome in outcomes for held in outcome["onsets_held"]]
    population = [share(sum(holds(outcome, name) for outcome in outcomes), len(outcomes)) for name in QUANTITIES]
    return [*population, share(sum(own), len(own))]
