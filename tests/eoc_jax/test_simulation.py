import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import eoc_jax
from eoc_jax.example import simulate_example


def test_noiseless_ratings_are_the_general_curve_of_the_truth(x64):
    study, truth = eoc_jax.simulate(people=8, noise=0, step=0, n=45, width=1.0, seed=1)
    assert truth["forced"].any()
    for row, true in enumerate(truth.itertuples()):
        root = np.sqrt(true.beta)
        params = eoc_jax.Params(
            alpha=true.alpha, beta=true.beta, gamma=0.0, theta0=true.swing, dtheta0=true.slope * root,
            beta1=true.beta1, gamma1=true.equilibrium * true.beta1, theta01=true.equilibrium + true.start,
            d1=true.beta1, e=true.kick * root / (true.p or 1), m=true.m, n=true.n, p=true.p,
        )  # fmt: skip
        own = slice(*study.offsets[row : row + 2])
        np.testing.assert_allclose(study.value[own], eoc_jax.general(study.time[own], params, 1.0), atol=1e-10)


def test_noise_drift_and_prevalence_have_the_size_asked_for():
    options = {"people": 1500, "reports": 16, "step": 0, "prevalence": 0.3}
    clean, truth = eoc_jax.simulate(noise=0, **options)
    noise = eoc_jax.simulate(noise=0.4, **options)[0].value - clean.value
    drift = (eoc_jax.simulate(noise=0, drift=0.7, **options)[0].value - clean.value).reshape(1500, 16)
    assert truth["forced"].mean() == pytest.approx(0.3, abs=0.04)
    assert noise.std() == pytest.approx(0.4, rel=0.03)
    assert drift.std() == pytest.approx(0.7, rel=0.05)
    assert np.corrcoef(drift[:, 7], drift[:, 8])[0, 1] == pytest.approx(np.exp(-1 / 16 / 0.3), abs=0.04)


def test_ratings_are_on_the_scale_and_conditions_have_their_own_prevalence():
    study, truth = eoc_jax.simulate(scale=(1, 6), step=0.5, noise=3, prevalence={"a": 1, "b": 0}, group_size=3)
    assert set(study.value) == set(np.arange(1, 6.5, 0.5))
    assert truth.groupby("condition")["forced"].mean().to_dict() == {"a": 1, "b": 0}
    assert truth["participant"].tolist() == study.series["participant"].tolist()
    assert (truth.groupby("group")["condition"].nunique() == 1).all()


def test_the_kick_the_onsets_and_the_dynamics_are_those_of_the_design():
    truth = eoc_jax.simulate(eoc_jax.PAPER, people=3000, reports=2, group_size=None)[1]
    forced, frequency = truth[truth["forced"]], np.sqrt(truth["beta"])
    assert forced["kick"].agg(["mean", "std"]).tolist() == pytest.approx([1.5, 0.3], rel=0.06)
    assert forced["m"].agg(["mean", "std"]).tolist() == pytest.approx([30, 8.9], rel=0.06)
    typical = [x.median() for x in (2 * np.pi / frequency, truth["alpha"] / frequency, 1 / truth["beta1"])]
    assert typical == pytest.approx([22, 0.1, 3.5], rel=0.04)
    assert np.log(frequency).std() == pytest.approx(0.15, rel=0.06)
    assert not truth["kick"][~truth["forced"]].any()


@pytest.mark.parametrize(("change", "sd"), [({}, 0.5), ({"kick_sd": 0}, 0), ({"kick": -1}, 0.2), ({"kick_sd": 1}, 1)])
def test_the_spread_of_kicks_follows_the_kick_or_else_the_drop(change, sd):
    truth = eoc_jax.simulate(people=3000, reports=2, prevalence=1, **change)[1]
    assert truth["kick"].std() == pytest.approx(sd, rel=0.06)


@pytest.mark.parametrize(
    "change",
    [
        *({"people": 0}, {"prevalence": 1.5}, {"noise": -1}, {"m": 70}, {"n": 10}),
        *({"kick": np.nan}, {"kick_sd": -1}, {"damping": -0.1}, {"period": 0}, {"relaxation_time": 0}),
    ],
)
def test_an_impossible_design_is_named(change):
    with pytest.raises(eoc_jax.InputError, match=f"{next(iter(change))} = "):
        eoc_jax.simulate(**change)


def test_the_example_is_shaped_like_the_papers_and_is_what_its_generator_makes():
    study = eoc_jax.example_study()
    people = study.select("CI").series
    assert study.measures == ("CII", "CIF", "CI")
    assert study.reading["simulated"]
    assert len(people) == 57
    assert people.groupby("group").size().between(4, 6).all()
    assert people["reports"].between(11, 16).all()
    table, _ = simulate_example()
    pd.testing.assert_series_equal(
        study.select("CIF").to_frame()["value"], table["CIF"].astype(float), check_names=False
    )


def habit(**changes):
    """What a habit adds to unrounded ratings, as a row a person. The rest of the study is the same."""
    design = {"people": 400, "reports": 20, "step": 0, "same_times": True}
    with_it, without = (eoc_jax.simulate(**design, **x)[0] for x in (changes, {}))
    return (with_it.value - without.value).reshape(400, 20)


def test_each_habit_has_its_size():
    assert (habit(wild=0.05) != 0).mean() == pytest.approx(0.05, abs=0.01)
    jumps = np.diff(habit(shifts=0.5, shift_size=2))
    assert (abs(jumps) > 1e-9).sum(1).mean() == pytest.approx(0.5 * 19 / 20, abs=0.1)
    assert jumps[abs(jumps) > 1e-9].std() == pytest.approx(2, rel=0.15)
    items = habit(items=0.3)
    assert items.std(0).max() < 1e-9 and items[0].std() == pytest.approx(0.3, rel=0.4)
    assert habit(practice=1)[0, [0, -1]] == pytest.approx([-0.85, 0], abs=0.01)
    assert habit(fatigue=1)[0, [0, -1]] == pytest.approx([-0.025, -0.975])


def test_means_of_several_ratings_lie_on_finer_steps_and_people_can_share_their_times():
    study, _ = eoc_jax.simulate(reports=12, averaged=4, same_times=True)
    assert set(study.value % 1) == {0, 0.25, 0.5, 0.75} and len(set(study.time)) == 12


@pytest.mark.parametrize(
    ("schedule", "p"), [((0, 1, 0.5, 0), 2), (("none", "up", "none", "down"), {"down": 2, "up": -1})]
)
def test_noiseless_ratings_follow_the_schedule_report_by_report(schedule, p):
    study, truth = eoc_jax.simulate(people=8, prevalence=1, noise=0, step=0, schedule=schedule, shuffle=True, p=p)
    assert len({tuple(x[[0, -1]].ravel()) for x in study.by_series(study.schedule.levels)}) > 1
    drops = truth[[f"p_{kind}" for kind in study.schedule.kinds] or ["p"]].to_numpy()
    for true, drop, time, value, levels in zip(
        truth.itertuples(), drops, *map(study.by_series, (study.time, study.value, study.schedule.levels)), strict=True
    ):
        push, swing = levels @ drop, np.array([[0, 1], [-true.beta, -2 * true.alpha]])
        level = true.equilibrium - push[0] + true.start * np.exp(-true.beta1 * time[0])
        state = expm(swing * time[0]) @ [true.swing, true.slope * np.sqrt(true.beta)]
        for k, gap in enumerate(np.diff(time), 1):
            state[1] += true.kick * np.sqrt(true.beta) * (push[k] - push[k - 1]) / true.p
            level += (true.equilibrium - push[k] - level) * -np.expm1(-true.beta1 * gap)
            state = expm(swing * gap) @ state
            assert value[k] == pytest.approx(level + state[0], abs=1e-9)
        acting = np.flatnonzero(push)
        assert (true.m, true.n) == (time[max(acting[0] - 1, 0)], np.inf if push[-1] else time[acting[-1]])


def test_kinds_have_their_own_typical_drop():
    truth = eoc_jax.simulate(people=900, prevalence=1, schedule=("off", "a", "b"), p={"a": -1, "b": 3})[1]
    assert truth[["p_a", "p_b"]].mean().tolist() == pytest.approx([-1, 3], rel=0.03)


def test_covariates_have_their_effects():
    covariates = [
        eoc_jax.Covariate("age", mean=40, sd=10, p=0.05, missing=0.1),
        eoc_jax.Covariate("sex", levels=("f", "m"), p=(0, 1), chance=(0, 1)),
    ]
    study, truth = eoc_jax.simulate(people=4000, reports=4, prevalence=0.5, covariates=covariates)
    known = study.covariates.assign(p=truth["p"])[truth["forced"]].dropna()
    matrix = np.column_stack([np.ones(len(known)), known["age"] - 40, (known["sex"] == "m") - 0.5])
    assert np.linalg.lstsq(matrix, known["p"])[0] == pytest.approx([2, 0.05, 1], rel=0.07)
    assert truth["forced"].groupby(study.covariates["sex"]).mean().tolist() == pytest.approx([0.309, 0.691], abs=0.04)
    assert study.covariates["age"].isna().mean() == pytest.approx(0.1, abs=0.02)


def test_the_same_people_keep_their_traits_between_conditions():
    design = {"people": 2000, "reports": 4, "same_people": True, "noise_spread": 0.3, "stability": 0.7}
    study, truth = eoc_jax.simulate(p={"a": 1, "b": 3}, prevalence=0.5, covariates=[eoc_jax.Covariate("x")], **design)
    assert len(study) == 4000 and (study.covariates["x"].groupby(study.person).nunique() == 1).all()
    a, b = (truth[truth["condition"] == name].set_index("participant") for name in "ab")
    for name, link in {"equilibrium": np.asarray, "beta": np.log, "beta1": np.log, "noise": np.log}.items():
        assert np.corrcoef(link(a[name]), link(b[name]))[0, 1] == pytest.approx(0.7, abs=0.05)
    both = a["forced"] & b["forced"]
    assert both.mean() == pytest.approx(0.25 + np.arcsin(0.7) / (2 * np.pi), abs=0.04)
    assert a["p"][both].corr(b["p"][both]) == pytest.approx(0.7, abs=0.07)
    assert (b["p"] - a["p"])[both].mean() == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    "change",
    [
        {"schedule": (1, 1)},
        {"schedule": "01"},
        {"schedule": (0, "a")},
        {"m": 20, "schedule": (0, 1)},
        {"p": {"a": 1}, "schedule": ("none", "a", "b")},
        {"p": {"a": 1, "c": 2}, "prevalence": {"a": 1, "b": 1}},
        {"shuffle": True},
        {"same_people": True},
        {"covariates": ["age"]},
    ],
)
def test_an_impossible_experiment_is_named(change):
    with pytest.raises(eoc_jax.InputError, match=f"{next(iter(change))} = "):
        eoc_jax.Design(**change)
