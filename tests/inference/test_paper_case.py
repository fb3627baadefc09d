"""The paper's own case, against simulated truth: own times, a lasting swing, and a forcing on few."""

from dataclasses import replace

import numpy as np
import pytest

import eoc_jax
import inference

pytestmark = pytest.mark.statistical

CALM = replace(eoc_jax.PAPER, people=32, group_size=None, noise=0.4)


def holds(found, truth):
    return found["low"] <= truth <= found["high"]


def held(result, truth, name):
    table = result.to_frame()
    return truth[name].between(table[f"{name}_low"], table[f"{name}_high"])[truth["forced"]].mean()


def test_a_swing_is_not_read_as_a_later_drop():
    study, truth = eoc_jax.simulate(CALM, p=0.3, kick=2.0, damping=0.05, m_sd=2.0)
    summary = (result := inference.infer(study)).summary()
    assert (summary["verdict"], summary["oscillation"], summary["misfit"]) == ("forcing", "yes", [])
    for name, value, margin in (("kick", 2, 0.5), ("p", 0.3, 0.4), ("m", 30, 2), ("period", 22, 3)):
        assert summary[name]["median"] == pytest.approx(value, abs=margin), name
    assert summary["damping_ratio"]["high"] < 0.2 and summary["shapes"]["drop"] < 0.01
    assert min(held(result, truth, name) for name in ("m", "kick")) > 0.75
    assert "added an oscillation that starts upwards" in str(summary)


def test_people_are_found_at_their_own_times():
    study, truth = eoc_jax.simulate(CALM, p=2.5, kick=0.0, kick_sd=0.0)
    summary = (result := inference.infer(study)).summary()
    assert (summary["verdict"], summary["timing"]) == ("forcing", "own times") and summary["oscillation"] != "yes"
    forced = truth[truth["forced"]]
    assert holds(summary["onset_sd"], forced["m"].std()) and holds(summary["prevalence"], truth["forced"].mean())
    assert held(result, truth, "m") > 0.75
    assert np.corrcoef(forced["m"], result.to_frame()["m"][truth["forced"]])[0, 1] > 0.7


def test_a_forcing_on_a_few_is_not_overstated():
    study, _ = eoc_jax.simulate(CALM, prevalence=0.0, p=3.0)
    pushed = np.repeat(np.arange(len(study)) < 4, study.series["reports"]) & (study.time > 30)
    summary = inference.infer(replace(study, value=(study.value - 3 * pushed).clip(0))).summary()
    assert holds(summary["prevalence"], 4 / 32) and summary["people_forced"]["median"] == pytest.approx(4, abs=1)
