import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from eoc_jax import InputError
from inference.planning.answer import Plan

DESIGN = {"drift": 0.2, "noise": 0.5, "prevalence": {"a": 0.6, "b": 0.0}, "p": 2.0}
ASSUMED = {"power": 0.8, "time_unit": "min", "design": DESIGN, "priors": {}, "max_draws": 1000}


def planned(designs, replicates=50, null=(0, 0)):
    """Each design has its count of finds and of runs that did not converge; `null` has those without forcing."""
    rows = []
    for (people, reports), counts in designs.items():
        for forced, (found, lost) in ((True, counts), (False, null)):
            verdicts = ["forcing"] * found + ["not converged"] * lost + ["inconclusive"] * (replicates - found - lost)
            place = {"people": people, "reports": reports, "forced": forced, "m_low": 0.0}
            rows += [
                place | {"verdict": x, "m_high": 1e6 if x == "not converged" else 4.0 + k % 2}
                for k, x in enumerate(verdicts)
            ]
    return Plan(pd.DataFrame(rows), ASSUMED)


def test_a_contrast_has_its_own_power_and_sets_the_preregistered_design():
    rows = planned({(10, 10): (50, 0), (20, 10): (50, 0)}).replicates
    differ = rows["forced"] & (rows.index % 50 < 2.25 * rows["people"])
    plan = Plan(rows.assign(conditions_differ=differ), ASSUMED | {"contrast": ["a", "b"]})
    assert plan.to_frame()["contrast_power"].tolist() == [0.46, 0.9]
    assert "between a and b, the smallest design with 80% power is 20 people" in str(plan)
    paragraph = plan.summary()["preregistration"]
    assert "each of 20 participants" in paragraph and "differed in 90% (95% interval 78% to 97%)" in paragraph
    assert planned({(10, 10): (5, 0)}).summary()["preregistration"] is None


def test_the_rates_and_their_errors():
    row = planned({(10, 10): (30, 10)}, null=(2, 10)).to_frame().iloc[0]
    assert (row["power"], row["false_alarm"], row["onset_width"]) == (0.6, 0.05, 4.5)
    assert (row["not_converged"], row["not_converged_null"]) == (10, 10)
    assert row["power_mcse"] == pytest.approx(np.sqrt(0.6 * 0.4 / 50), rel=0.05)
    assert row["onset_width_mcse"] == pytest.approx(0.5 / np.sqrt(39))
    assert stats.binom.sf(29, 50, row["power_low"]) == pytest.approx(0.025)
    assert stats.binom.cdf(12, 50, row["false_alarm_high"]) == pytest.approx(0.025)


def test_replicates_that_all_agree_still_have_an_error():
    row = planned({(10, 10): (5, 0)}, replicates=5).to_frame().iloc[0]
    assert row["power_mcse"] > 0.1 and row["false_alarm_mcse"] > 0.1


def test_the_smallest_design_has_the_fewest_ratings_and_is_not_oversold():
    plan = planned({(10, 10): (36, 0), (20, 40): (50, 0), (30, 10): (40, 0)})
    assert plan.summary()["smallest"] == {"people": 30, "reports": 10}
    assert plan.summary()["smallest_sure"] == {"people": 20, "reports": 40}
    assert "may be below 80%" in str(plan) and "may do too: 10 people" in str(plan)


def test_few_replicates_are_never_sure():
    assert "17 at the very least" in str(planned({(10, 10): (16, 0)}, replicates=16))
    assert planned({(10, 10): (17, 0)}, replicates=17).summary()["smallest_sure"]


@pytest.mark.parametrize(("found", "advice"), [(10, "Try more people"), (38, "more replicates")])
def test_no_design_is_named_where_none_is_enough(found, advice):
    plan = planned({(10, 10): (5, 0), (20, 10): (found, 0)})
    assert plan.summary()["smallest"] is None
    assert "No design tried reaches" in str(plan) and advice in str(plan)


@pytest.mark.parametrize(("counts", "named", "converged"), [((35, 15), False, False), ((48, 2), True, True)])
def test_runs_that_did_not_converge_are_no_successes(counts, named, converged):
    summary = planned({(10, 10): counts}).summary()
    assert (bool(summary["smallest"]), summary["converged"]) == (named, converged)
    assert f"{counts[1]} of the 100" in summary["warnings"][0]


def test_many_false_alarms_bring_a_caution():
    assert "false alarm" in str(planned({(10, 10): (50, 0)}, null=(15, 0)))
    assert "Caution" not in str(planned({(10, 10): (50, 0)}, null=(1, 0)))


def test_the_figure_has_a_line_for_each_number_of_reports():
    plan = planned({(10, 8): (5, 0), (20, 8): (10, 0), (10, 16): (25, 0), (20, 16): (50, 0)})
    ax = plan.plot(ax=Figure().subplots())
    assert [list(line.get_ydata()) for line in ax.lines[:2]] == [[0.1, 0.2], [0.5, 1.0]]
    with pytest.raises(InputError, match="onset_width"):
        plan.plot("width")
