"""Several pushes in one simulated study."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from eoc_jax import Covariate, InputError, Push, simulate

PUSHES = [Push(m=28, n=40, p=-1, kick=-0.7, prevalence=0.5), Push(m=36, p=1.5, prevalence=0.8, m_sd=5)]


def integrated(true, time):
    """One person's curve, from the equations of motion, solved from each switch to the next."""
    pushes = [[true[name + suffix] for name in ("m", "n", "p", "kick")] for suffix in ("", "_2", "_3")]
    root = np.sqrt(true["beta"])

    def slopes(t, state, drop):
        level, swing, speed = state
        pull = true["beta1"] * (true["equilibrium"] - drop - level)
        return pull, speed, -2 * true["alpha"] * speed - true["beta"] * swing

    state, now, curve = np.array([true["equilibrium"] + true["start"], true["swing"], true["slope"] * root]), 0.0, {}
    for stop in sorted({*time, *(t for push in pushes for t in push[:2] if t < time[-1])}):
        drop = sum(p for m, n, p, _ in pushes if m <= now < n)
        state, now = solve_ivp(slopes, (now, stop), state, args=(drop,), rtol=1e-10, atol=1e-12).y[:, -1], stop
        state[2] += root * sum(kick * (int(stop == m) - int(stop == n)) for m, n, _, kick in pushes)
        curve[stop] = state[0] + state[1]
    return [curve[t] for t in time]


def test_noiseless_ratings_solve_the_equations_under_all_pushes():
    study, truth = simulate(people=8, m=12, n=20, kick=1, noise=0, step=0, further_pushes=PUSHES)
    assert truth.filter(like="forced").all(axis=1).any() and not truth["forced"].all()
    for true, time, value in zip(
        truth.to_dict("records"), *map(study.by_series, (study.time, study.value)), strict=True
    ):
        np.testing.assert_allclose(value, integrated(true, time), atol=1e-7)


def test_each_push_has_its_own_population_and_forces_people_independently():
    truth = simulate(people=4000, reports=2, m=12, m_sd=1, kick=1, further_pushes=PUSHES)[1]
    forced = truth[["forced", "forced_2", "forced_3"]]
    assert forced.mean().tolist() == pytest.approx([0.6, 0.5, 0.8], abs=0.03)
    np.testing.assert_allclose(forced.corr(), np.eye(3), atol=0.05)
    second, third = truth[truth["forced_2"]], truth[truth["forced_3"]]
    assert second[["m_2", "n_2", "p_2", "kick_2"]].mean().tolist() == pytest.approx([28, 40, -1, -0.7], rel=0.02)
    assert third[["m_3", "n_3", "p_3", "kick_3"]].mean().tolist() == pytest.approx([36, np.inf, 1.5, 1], rel=0.02)
    assert truth[["m", "m_2", "m_3"]].std().tolist() == pytest.approx([1, 1, 5], rel=0.05)
    assert not truth.loc[~truth["forced_2"], ["p_2", "kick_2"]].any(axis=None)


def test_the_rest_of_the_study_is_the_same_without_them():
    design = {"drift": 0.3, "shifts": 1, "group_size": 4, "covariates": [Covariate("age", chance=0.3)], "seed": 5}
    (plain, first), (study, truth) = simulate(**design), simulate(**design, further_pushes=PUSHES)
    pd.testing.assert_frame_equal(truth[first.columns], first)
    untouched = np.repeat(~truth["forced_2"] & ~truth["forced_3"], np.diff(study.offsets))
    assert untouched.any() and (study.value == plain.value)[untouched].all() and (study.value != plain.value).any()


def test_conditions_hold_for_further_pushes():
    pushes = [Push(m=40), Push(m=45, prevalence={"b": 0, "a": 1}), Push(m=50, prevalence=1, p=1)]
    truth = simulate(people=6, prevalence={"a": 0, "b": 1}, same_people=True, further_pushes=pushes)[1]
    shares = truth.groupby("condition")[["forced_2", "forced_3", "forced_4"]].mean()
    assert shares.to_numpy().tolist() == [[0, 1, 1], [1, 0, 1]]


@pytest.mark.parametrize(
    ("pushes", "changes", "said"),
    [
        ([Push(m=70)], {}, "Push 2: .* m = 70. Make it between 0 and the duration"),
        ([Push(m=40), Push(m=50, n=45)], {}, "Push 3: .* n = 45. Make it after the onset, 50"),
        ([Push(m=40, prevalence=2)], {}, "prevalence = 2. Make it from 0 to 1"),
        ([Push(m=40, p=np.nan)], {}, "p = nan"),
        ([Push(m=40, m_sd=-1)], {}, "m_sd = -1"),
        ([Push(m=None)], {}, "m = None. Make it one number"),
        ([Push(m="40")], {}, "m = '40'. Make it one number"),
        ([Push(m=40, p={"a": 1, "b": 2})], {}, r"Make it one number\."),
        ([Push(m=40, prevalence={"a": 1})], {"p": {"a": 1, "b": 2}}, "one for each of: a, b"),
        ([{"m": 40}], {}, "a list of Push"),
        (Push(m=40), {}, "a list of Push"),
        ([Push(m=40)], {"schedule": (0, 1)}, "leave the schedule out"),
    ],
)
def test_an_impossible_push_is_named_with_a_remedy(pushes, changes, said):
    with pytest.raises(InputError, match=said):
        simulate(further_pushes=pushes, **changes)
