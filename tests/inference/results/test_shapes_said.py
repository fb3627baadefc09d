"""When the answer may say that there was no oscillation."""

import numpy as np
import pytest
import xarray as xr

from inference.results.shapes import oscillation


@pytest.mark.parametrize(
    ("after", "before", "said"),
    [(3, 40, "no"), (3, 5, "cannot tell"), (1, 5, "no"), (10, 90, "cannot tell"), (97, 5, "yes")],
)
def test_only_the_data_can_rule_a_swing_out(after, before, said):
    assert oscillation(*(xr.DataArray(np.arange(100) < x) for x in (after, before)))["oscillation"] == said
