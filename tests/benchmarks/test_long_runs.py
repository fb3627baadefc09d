"""Small seeded versions of the calibration and of the convergence grid."""

import numpy as np
import pytest

from benchmarks import calibration, convergence
from benchmarks.scenarios import SCENARIOS, simulate


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_each_scenario_is_of_the_papers_size_and_on_its_scale(scenario):
    study, truth = simulate(scenario, 0)
    assert len(study) == 57 and set(study.value) <= set(range(8))
    assert truth["forced"].any() == ("forced by" in scenario)


def test_the_tables_count_what_they_say():
    people = {"forced": [True, True, False, False], "prob": [0.95, 0.4, 0.92, 0.05], "fitted_p": [2, 2, 2, 2]}
    outcomes = [{"summary": {"verdict": verdict}, "people": people} for verdict in ("forcing", "not converged")]
    row = calibration._verdicts({"x": outcomes}).splitlines()[-1]
    assert row == "| x | 2 | 1 | 0 | 0 | 1 | 2/4 (50.0%) | 4/4 (100.0%) | 2/4 (50.0%) | 4/4 (100.0%) |"
    assert calibration._auc(calibration._people(outcomes)) == 0.75


@pytest.mark.statistical
@pytest.mark.parametrize("case", ["12 people", "12 people, none forced"])
def test_the_defaults_converge_as_arviz_judges_from_the_file(case):
    outcome = convergence.diagnose({"case": case, "seed": 0})
    assert outcome["rhat"] <= 1.01 and outcome["ess"] >= 400
    assert (outcome["summary"]["verdict"] == "forcing") == (case == "12 people")
    assert np.isclose(outcome["rhat"], outcome["summary"]["max_rhat"], atol=1e-3)
