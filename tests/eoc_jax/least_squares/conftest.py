import numpy as np
import pandas as pd
import pytest

from eoc_jax import fit, simulate
from eoc_jax.study import from_reports


@pytest.fixture(scope="session")
def short_study():
    return simulate(people=24, group_size=4, seed=0)[0]


@pytest.fixture(scope="session")
def short_fits(short_study):
    return fit(short_study)


@pytest.fixture(scope="session")
def study_of():
    """Build a study from `name=(time, value)`."""

    def build(**series):
        rows = [
            pd.DataFrame({"participant": name, "measure": "confidence", "time": time, "value": value})
            for name, (time, value) in series.items()
        ]
        return from_reports(pd.concat(rows))

    return build


@pytest.fixture(scope="session")
def sum_of_squares():
    """Each series' squared residuals, from `predict` at its own times."""

    def compute(study, fits, forced=True):
        times = np.unique(study.time)
        rows = np.repeat(np.arange(len(study)), study.series["reports"])
        curve = fits.predict(times, forced=forced)[rows, np.searchsorted(times, study.time)]
        return np.bincount(rows, (curve - study.value) ** 2)

    return compute
