from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import inference
from inference.results.readings import readings
from inference.results.summary import Summary


def posterior(*modes):
    """Each mode is its number of draws, and the centres of p, m and n."""
    rng = np.random.default_rng(0)
    draws = np.concatenate([rng.normal(centres, (0.1, 0.5, 0.5), (count, 3)) for count, *centres in modes]).T
    named = dict(zip(("p_pop", "m_pop", "n_pop"), draws, strict=True)) | {
        "prevalence": 0.5 + 0 * draws[0],
        "kick_pop": 0 * draws[0],
    }
    return xr.Dataset({name: ("draw", x) for name, x in named.items()})


def test_one_mode_is_one_reading_and_a_rare_one_is_not_told():
    assert [x["probability"] for x in readings(posterior((1960, 1, 12, 30), (40, -1, 4, 12)), 1.0, 20, 0.35)] == [0.98]


def test_a_drop_that_passes_through_0_is_one_reading():
    assert [x["probability"] for x in readings(posterior((2000, 0.03, 12, 30)), 1.0, 20, 0.35)] == [1.0]


def test_two_onsets_of_one_sign_are_two_readings():
    found = readings(posterior((600, 1, 5, 30), (1400, 1, 12, 30)), 1.0, 20, 0.35)
    assert [(x["probability"], round(x["m"]["median"])) for x in found] == [(0.7, 12), (0.3, 5)]


def test_a_late_drop_and_an_early_rise_are_told_apart_in_words():
    found = readings(posterior((1400, 1, 12, 30), (600, -1, 4, 12)), 1.0, 20, 0.35)
    assert [x["prob_still_on"] for x in found] == pytest.approx([1, 0])
    saved = inference.load(Path(__file__).parents[1] / "saved" / "format-1.nc").summary()
    saved |= {"verdict": "forcing", "readings": found, "time_unit": "", "smallest_p": 0.35}
    _, _, opening, drop, rise = Summary(saved).sentences()
    assert "2 readings" in opening
    assert drop.startswith("With probability 70%, it lowered") and "time 12.0" in drop and "probably still on" in drop
    assert rise.startswith("With probability 30%, it raised") and "It ended at about time 12.0" in rise
