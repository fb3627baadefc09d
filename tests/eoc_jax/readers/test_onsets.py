"""The column of known onsets."""

import numpy as np
import pandas as pd
import pytest

from eoc_jax import InputError, read_study
from eoc_jax.readers import ReadingNote
from eoc_jax.study import design_from, design_record

ROWS = pd.DataFrame({"participant": np.repeat(["c", "a", "b"], 3), "time": [1, 2, 3] * 3, "confidence": [4, 5, 3] * 3})


def test_an_onset_may_stand_in_any_row_and_an_empty_one_is_never():
    with pytest.warns(ReadingNote, match="empty for 1 series, which was read as never pushed"):
        study = read_study(ROWS.assign(start=[None, 2.5, None, 1.5, 1.5, 1.5, None, None, None]), onset="start")
    np.testing.assert_array_equal(study.onsets, [1.5, np.nan, 2.5])
    np.testing.assert_array_equal(design_from(design_record(study))["onsets"], study.onsets)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([1.5, 2.5, 1.5] * 3, {}, "differs from this person's onset of 1.5"),
        (np.repeat(["early", "late", "never"], 3), {}, "cannot be placed among the times"),
        (1.5, {"origin": "participant"}, "cannot be placed among the times"),
        (1.5, {"schedule": "confidence"}, "Keep one of them"),
        (1.5, {"onset": "begin"}, "--onset .begin. is not among the columns"),
    ],
)
def test_onsets_that_could_be_misread_are_refused(cells, options, message):
    with pytest.raises(InputError, match=message):
        read_study(ROWS.assign(start=cells), **{"onset": "start"} | options)
