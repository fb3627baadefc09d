import numpy as np
import pandas as pd
import pytest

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


@pytest.mark.parametrize("change", [{"people": 0}, {"prevalence": 1.5}, {"noise": -1}, {"m": 70}, {"n": 10}])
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
