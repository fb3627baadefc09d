"""The simulated discussions' designs, and their tables on made-up outcomes."""

import numpy as np
import pandas as pd

from benchmarks import coverage, discussions


def test_the_designs_span_their_ranges_and_always_have_a_forcing():
    own, swing = (
        pd.DataFrame([vars(discussions.design_of(kind, seed)) for seed in range(400)]) for kind in discussions.KINDS
    )
    assert not own[["kick", "kick_sd"]].any(axis=None) and 11.5 < own["m_sd"].max() <= 12
    assert (swing["kick"] == 0).mean() == 0.2 and not swing["kick_sd"][swing["kick"] == 0].any()
    assert swing[["kick", "p"]].max(axis=1).min() >= 0.7 and swing["p"].min() < 0.1 and swing["kick"].max() > 2.4
    assert swing["damping"].between(0.05, 1).all() and 0.17 < swing["damping"].median() < 0.3


def test_the_truth_is_that_of_the_simulated_people():
    study, known = discussions.simulate("own_times", 0)
    assert len(study) == len(known.forced) == 60 and set(coverage.QUANTITIES) <= set(known.population)
    assert 0.7 < known.earliest.std() / known.population["onset_sd"] < 1.3


def test_an_onset_is_held_if_the_interval_overlaps_its_gap():
    known = coverage.Known({}, np.array([True, True, True, False]), np.full(4, 4.0), np.full(4, 5.0))
    found = pd.DataFrame({"m_low": [4.9, 5.1, 2.0, 4.0], "m_high": [7.0, 7.0, 3.9, 5.0]})
    assert known.beside(found)["onsets_held"] == [True, False, False]


def test_the_tables_count_what_they_say():
    def outcome(verdict, oscillation, kick):
        summary = {name: {"low": 0.5, "high": 1.5} for name in coverage.QUANTITIES}
        return {
            "summary": summary | {"verdict": verdict, "oscillation": oscillation},
            "truth": dict.fromkeys(summary, 1.0) | {"kick": kick},
            "onsets_held": [True, verdict == "forcing"],
            "iterations": 2000,
            "processor": 5,
        }

    said = [("forcing", "yes", 1), ("forcing", "yes", 0), ("forcing", "cannot tell", 0), ("not converged", "yes", 0)]
    by_kind = {"swing": [outcome(*each) for each in said]}
    assert "| swing | 3 | 0 | 0 | 1 | 3/4 (75.0%) |" in discussions._verdicts(by_kind)
    everyone, called = discussions._coverage(by_kind).splitlines()[2:]
    assert everyone.endswith("| 1/4 (25.0%) | 4/4 (100.0%) | 7/8 (87.5%) |")
    assert called.endswith("| 1/3 (33.3%) | 3/3 (100.0%) | 6/6 (100.0%) |")
    assert discussions._oscillations(by_kind).endswith("| swing | 1/3 (33.3%) | 1/1 (100.0%) |")
