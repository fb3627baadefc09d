"""The counterparts, on draws small enough to count by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from eoc_jax.study import from_reports
from inference import Result
from inference.paper import comparison, damping
from inference.paper.posterior import Posteriors
from inference.results.findings import _damping

PEOPLE = list("ABCD")
QUANTITIES = pd.DataFrame(
    {
        "p": [2.0, 1.0, 3.0, np.nan],
        "p_second_start": [0.2, 0.1, 0.3, np.nan],
        "drop": [0.5, 1.5, -1.0, np.nan],
        "m": [10.0, 30.0, 40.0, np.nan],
        "n": [100.0, 100.0, 50.0, np.nan],
        "last_report": 60.0,
        "equilibrium_change": [-1.0, -2.0, 0.5, np.nan],
        "relative_error": 0.1,
        "distance": 1.0,
        "damping_ratio": [0.01, 0.5, 0.21, np.nan],
        "beta1": [0.1, 0.3, 0.8, np.nan],
        "beta1_unforced_model": [0.2, 0.1, 0.3, 0.4],
        "gamma1": 1.0,
        "gamma1_unforced_model": 1.0,
    }
)


def result(verdict="forcing", forced_damping=(0.3, 0.2), **changes):
    """A and B are forced in every draw, A downwards in the window and B upwards outside it."""
    rng = np.random.default_rng(0)
    people = {"forced": [1, 1, 0, 0], "p": [3, -1, 9, 9], "m": [25, 50, 30, 30], "n": 90, "beta1": 0.5}
    people |= {"alpha": 0.1, "beta": 1, "equilibrium": 4, "start": 0, "swing": 0, "slope": 0, "kick": 0} | changes

    def group(centre, spread):
        forced, unforced = (np.exp(rng.normal(np.log(x), spread, (4, 500))) for x in (centre, 0.3))
        ratios = {"forced": forced, "unforced": unforced, "contrast": forced / unforced}
        return xr.Dataset(
            {k: (("chain", "draw", "participant"), np.broadcast_to(x, (4, 500, 4)) * 1.0) for k, x in people.items()}
            | {f"damping_{name}": (("chain", "draw"), x) for name, x in ratios.items()},
            {"participant": PEOPLE},
        )

    groups = {"posterior": group(*forced_damping), "prior": group(0.3, 1.25)}
    made = Result(
        groups, {"summary": {"verdict": verdict, "bayes_factor": None, "damping": _damping(*groups.values())}}
    )
    reports = pd.DataFrame({"participant": PEOPLE * 2, "time": np.repeat([0.0, 60.0], 4), "value": 5.0})
    made.study = from_reports(reports.assign(measure="x"))
    groups["constant_data"] = xr.Dataset({"series_status": ("series", ["used"] * 4)}, {"series": PEOPLE})
    return made


def test_counts_leave_out_what_was_not_fitted_and_the_posterior_what_was_not_forced():
    table = comparison.shares(QUANTITIES, Posteriors(result(), result()), (20, 40)).set_index("quantity")
    assert (table["series"] == 3).all()
    assert {name: (row["count"], row["posterior"]) for name, row in table.iterrows()} == {
        "p_above_1": (2, 0.5),
        "p_above_1_second_start": (0, 0.5),
        "drop_above_1": (1, 0.25),
        "onset_in_window": (2, 0.5),
        "still_on": (2, 1.0),
        "lower_equilibrium": (2, 0.25),
    }


def test_table_1_describes_the_forced_alone():
    table = comparison.table_1(QUANTITIES, Posteriors(result(), result())).set_index(["quantity", "statistic"])
    np.testing.assert_allclose(table.loc["p", "least_squares"], [2, 2, 1, 1, 3])
    np.testing.assert_allclose(table.loc["drop", "posterior"], [1, 1, np.sqrt(8), -1, 3])
    assert table.loc[("m", "mean"), "posterior"] == 37.5
    # An unforced curve stays at 4, where the ratings are 5.
    assert table.loc[("relative_error", "median"), "posterior"] == pytest.approx(0.2)
    assert table.loc["distance", "posterior"].isna().all()


def test_a_forcing_that_never_ends_has_no_spread():
    table = comparison.table_1(QUANTITIES.assign(n=np.inf), Posteriors(result(n=np.inf), result()))
    ends = table[table["quantity"] == "n"].set_index("statistic")
    assert ends.loc["mean", "posterior"] == np.inf and np.isnan(ends.loc["std", "posterior"])


def test_the_paired_tests():
    table = comparison.paired_tests(QUANTITIES, Posteriors(result(), result(beta1=0.2))).set_index("quantity")
    gaps = np.array([-0.1, 0.2, 0.5])
    t = gaps.mean() / stats.sem(gaps)
    np.testing.assert_allclose(table.loc["beta1", ["t", "df", "p_value"]], [t, 2, 2 * stats.t.sf(t, 2)])
    np.testing.assert_allclose(table["posterior"], [0.3, 1.2])
    assert np.isnan(table.loc["gamma1", "t"])


def test_chains_that_did_not_converge_give_no_number():
    lost = result("not converged")
    pair = Posteriors(lost, result())
    for table in (
        comparison.table_1(QUANTITIES, pair),
        comparison.shares(QUANTITIES, pair, (20, 40)),
        comparison.paired_tests(QUANTITIES, Posteriors(result(), lost)),
        damping.table(QUANTITIES, lost),
    ):
        assert table["posterior"].isna().all() and table["least_squares"].notna().any()


@pytest.mark.parametrize(
    ("verdict", "ratio", "said", "mostly_prior"),
    [
        ("forcing", (0.01, 0.2), "favour undamped", False),
        ("forcing", (0.3, 0.2), "against undamped", False),
        ("forcing", (0.05, 0.2), "do not settle", False),
        # The prior alone makes it improbable, which is no evidence.
        ("forcing", (0.3, 1.25), "do not settle", True),
        ("forcing", (0.35, 0.9), "do not settle", True),
        ("inconclusive", (0.01, 0.2), "cannot test", False),
        ("not converged", (0.01, 0.2), "no answer", False),
    ],
)
def test_the_claim_of_no_damping(verdict, ratio, said, mostly_prior):
    made = result(verdict, ratio)
    claim = damping.claim(damping.table(QUANTITIES, made), made)
    assert said in claim.sentences[0]
    assert any("mostly prior" in text for text in claim.cautions) == mostly_prior


@pytest.mark.parametrize(
    ("oscillation", "said"),
    [
        ("yes", "Forcing started an oscillation. The data favour undamped"),
        ("no", "The data speak against the claim that forcing starts a lasting oscillation"),
        ("cannot tell", "The data cannot tell whether forcing started"),
    ],
)
def test_undamped_swings_bear_on_the_claim_only_if_forcing_started_them(oscillation, said):
    made = result(forced_damping=(0.01, 0.2))
    made._record["summary"] |= {"oscillation": oscillation, "smallest_p": 0.35, "misfit": ["they jump"]}
    claim = damping.claim(damping.table(QUANTITIES, made), made)
    assert claim.sentences[0].startswith(said) and ("favour" in claim.sentences[0]) == (oscillation == "yes")
    assert claim.cautions[0].endswith("does not fit the ratings in one respect: they jump.")


def test_less_damped_is_not_undamped():
    made = result(forced_damping=(0.1, 0.1))
    table = damping.table(QUANTITIES, made)
    text = " ".join(damping.claim(table, made).sentences)
    assert "against undamped" in text and "They are less damped" in text
    np.testing.assert_allclose(table["least_squares"], [0.11, 0.5, 0.22])
