"""What is computed from the saved draws, against the truth of a made-up result and against other software."""

from pathlib import Path

import arviz as az
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from inference import load
from inference.results.curves import quantiles
from inference.results.movement import movement
from inference.results.pareto import pareto_k
from inference.results.result import curves_of
from tests.made_up import DAMPING, END, KINDS, ONSET, PERIOD, RATE, changed, made_up, ratings


@pytest.mark.parametrize("kinds", [False, True])
def test_a_prediction_solves_the_equations(kinds):
    """The kick enters as an impulse on the oscillation at each change of the forcing."""
    own = ratings(kinds=kinds).query("participant == 'P01'")
    times, drops = [1, ONSET, END, 16], [0, 2, 0]
    if kinds:
        times, drops = own["time"].tolist(), [KINDS.get(kind, 0) for kind in own["kind"][1:]]
    kick, typical, state, solved = 0.7, 1 if kinds else 2, np.zeros(3), []
    frequency = 2 * np.pi / PERIOD
    for start, stop, drop, before in zip(times, times[1:], drops, [0, *drops], strict=False):
        state[2] += kick * frequency * (drop - before) / typical
        grid = np.linspace(start, stop, 5)[1:]
        path = solve_ivp(
            lambda _, y, drop=drop: [-RATE * (y[0] + drop), y[2], -frequency * (2 * DAMPING * y[2] + frequency * y[1])],
            (start, stop),
            state,
            t_eval=grid,
            rtol=1e-9,
            atol=1e-10,
        ).y
        state = path[:, -1].copy()
        solved += zip(grid, path[0] + path[1], strict=True)
    time, push = np.transpose(solved)
    curve = changed(made_up(kinds=kinds), {"kick": lambda x: x["kick"] + kick}).predict(time, "P01")
    np.testing.assert_allclose(curve["median"] - curve["unforced"], push, atol=1e-6)


def test_the_background_runs_straight_between_reports_and_level_after_them():
    own = ratings().query("participant == 'P03'")
    time = np.array([0.5, 1, 3.25, 16, 99, np.nan])
    curve = made_up().predict(time, "P03")["median"].to_numpy()
    expected = np.interp(time, own["time"], own["shared"] + own["own_shifts"], left=np.nan)
    np.testing.assert_allclose(curve - curve[1], expected - expected[1], atol=1e-6)
    assert made_up().predict([], "P03").empty


def test_the_movement_is_put_down_to_its_true_parts():
    found, table = movement(curves_of(made_up())), ratings()
    table = table.assign(rest=table["value"] - table[["own", "shared", "own_shifts", "forcing"]].sum(axis=1))
    variances = table.groupby("participant")[list(found.sizes)].var(ddof=0).mean()
    assert {name: x["median"] for name, x in found.sizes.items()} == pytest.approx(dict(variances**0.5), abs=1e-3)
    assert found.shares["own_shifts"]["median"] == pytest.approx(variances["own_shifts"] / variances.sum(), abs=1e-3)
    assert found.shifted["median"] == 2


def test_format_1_claims_no_shifts_and_nothing_shared():
    found = movement(curves_of(load(Path(__file__).parents[1] / "saved/format-1.nc")))
    assert (set(found.sizes), found.shifted) == ({"own", "forcing", "rest"}, None)


def test_quantiles_are_numpys():
    draws = np.random.default_rng(0).normal(size=(3, 200))
    np.testing.assert_allclose(quantiles(draws), np.quantile(draws, (0.5, 0.025, 0.975), axis=1))


def test_pareto_k_is_arvizs_and_infinite_without_a_tail():
    idata = load(Path(__file__).parents[1] / "saved/format-1.nc").idata
    draws = idata["log_likelihood"]["rating"].values
    found = pareto_k(draws.reshape(-1, draws.shape[-1]))
    np.testing.assert_allclose(found, az.loo(idata, pointwise=True, reff=1.0).pareto_k, atol=0.01)
    assert np.isinf(pareto_k(np.zeros((100, 1)))).all()
