"""`infer` as users meet it, against simulated truth."""

import json
import math
from dataclasses import replace

import arviz as az
import jax
import numpy as np
import pandas as pd
import pytest
from numpyro import handlers
from numpyro.infer import Predictive
from scipy.stats import mannwhitneyu

import eoc_jax
import inference
from eoc_jax.study import from_reports
from inference.results.draws import HEADLINE

QUICK = {"draws": 50, "max_draws": 50, "chains": 2}


@pytest.fixture(scope="module")
def simulated():
    return eoc_jax.simulate(people=16)


@pytest.fixture(scope="module")
def result(simulated):
    return inference.infer(simulated[0])


def test_forcing_is_found_with_its_people_onset_and_strength(simulated, result):
    summary, prob, forced = result.summary(), result.to_frame()["prob_forced"], simulated[1]["forced"]
    assert summary["verdict"] == "forcing"
    assert mannwhitneyu(prob[forced], prob[~forced]).statistic / (forced.sum() * (~forced).sum()) >= 0.9
    assert summary["m"]["median"] == pytest.approx(30, abs=4)
    assert summary["p"]["median"] == pytest.approx(2, abs=0.7)
    assert summary["prob_lowers"] > 0.95
    assert summary["bayes_factor_method"] != "Savage-Dickey"
    assert summary["oscillation"] != "yes" and not summary["misfit"]
    assert bool(summary["other_priors"]) != summary["bayes_factor_is_lower_bound"]
    assert summary["prob_still_on"] > 0.5 and not summary["both_ways"]
    assert "there was forcing" in str(summary) and "still on at the last report" in str(summary)
    json.dumps(summary, allow_nan=False)


def test_the_diagnostics_are_those_of_arviz(result):
    names, summary = list(HEADLINE), result.summary()
    rhat = az.rhat(result.idata, var_names=names)
    sizes = [az.ess(result.idata, var_names=names, method=method) for method in ("bulk", "tail")]
    assert max(float(rhat[name]) for name in names) == pytest.approx(summary["max_rhat"], abs=1e-4)
    assert min(float(size[name]) for size in sizes for name in names) >= max(400, summary["min_ess"] - 1)
    assert len(az.summary(result.idata, var_names=["p"])) == 16
    assert az.plot_trace(result.idata, var_names=names) is not None
    assert result.to_frame()["prob_forced_mcse"].between(0, 0.05).all()


def test_the_curves_pass_through_the_ratings(simulated, result):
    people = simulated[0].to_frame().groupby("participant")
    residuals = [result.predict(own["time"], name)["median"] - own["value"].to_numpy() for name, own in people]
    # The simulated noise, and the error of rounding.
    assert np.sqrt(np.mean(np.concatenate(residuals) ** 2)) == pytest.approx(np.hypot(0.5, 12**-0.5), rel=0.25)
    assert result.predict([-5.0])["median"].isna().all()


def test_loo_prefers_the_model_with_forcing(result):
    """Drift fills gaps well, so only a strong push makes a difference that is more than its own error."""
    study, _ = eoc_jax.simulate(people=16, p=3, noise=0.3)
    forced, unforced = (inference.infer(study, forcing=x, draws=200, max_draws=200) for x in (True, False))
    assert not unforced.idata.posterior["forced"].any()
    assert "no verdict" in str(unforced) or "not converged" in str(unforced)
    table = az.compare({"forced": forced.idata, "unforced": unforced.idata})
    assert table.index[0] == "forced" and abs(table["elpd_diff"]["unforced"]) > 2 * table["dse"]["unforced"]
    assert (az.loo(result.idata, pointwise=True).pareto_k < 0.7).mean() > 0.9


@pytest.mark.statistical
def test_drift_alone_is_not_called_forcing():
    quiet = inference.infer(eoc_jax.simulate(people=16, prevalence=0, drift=0.7)[0])
    assert quiet.summary()["verdict"] in ("no forcing", "inconclusive")
    assert quiet.to_frame()["prob_forced"].max() < 0.9


@pytest.mark.statistical
def test_a_steady_trend_is_not_called_forcing(simulated):
    study, rng = simulated[0], np.random.default_rng(0)
    level, slope = (np.repeat(rng.normal(*x, len(study)), study.series["reports"]) for x in ((2, 0.5), (3, 0.7)))
    rising = replace(study, value=np.round(level + slope * study.time / 60 + rng.normal(0, 0.4, len(study.time))))
    summary = inference.infer(rising).summary()
    assert summary["verdict"] in ("no forcing", "inconclusive") and summary["bayes_factor"] < 3


@pytest.mark.statistical
def test_jumps_both_ways_at_one_time_are_a_stir_and_no_forcing():
    study, _ = eoc_jax.simulate(people=16, prevalence=0, noise=0.2)
    jumps = np.repeat(np.linspace(1, 3, 16) * np.resize([1, -1], 16), study.series["reports"])
    summary = inference.infer(
        replace(study, value=np.round(study.value + jumps * (study.time > 30)).clip(0, 7))
    ).summary()
    assert summary["verdict"] in ("no forcing", "inconclusive")
    (found,) = summary["both_ways"]
    assert (found["m"]["median"], found["up"]["median"], found["down"]["median"]) == pytest.approx((30, 8, 8), abs=2.5)
    assert str(summary).startswith("confidence: people jumped both ways") and not summary["pushes"]


@pytest.mark.statistical
def test_two_slips_in_a_row_by_one_person_are_no_forcing():
    study, _ = eoc_jax.simulate(people=16, reports=16, prevalence=0, same_times=True)
    value = np.random.default_rng(0).normal(20, 4, (16, 16)).round()
    value[0, 7:9] = 100
    summary = inference.infer(replace(study, value=value.ravel(), stated_scales={"confidence": (0, 100)})).summary()
    assert summary["verdict"] in ("no forcing", "inconclusive")


def test_a_short_run_says_not_converged_and_the_seed_decides_it(simulated):
    first, again, other = (inference.infer(simulated[0], seed=seed, **QUICK) for seed in (1, 1, 2))
    assert first.summary()["verdict"] == "not converged"
    assert set(first.to_frame()["status"]) == {"not converged"}
    assert "forced" not in first.summary().sentences()[0]
    pd.testing.assert_frame_equal(first.to_frame(), again.to_frame(), check_exact=True)
    assert not first.to_frame()["p"].equals(other.to_frame()["p"])


def test_results_are_in_the_users_units(simulated):
    study = simulated[0]
    # Powers of two leave the unit-free problem the same to the last bit.
    scaled = replace(study, time=64 * study.time, value=4 * study.value, stated_scales={"confidence": (0, 28)})
    plain, other = (inference.infer(x, **QUICK).idata.posterior for x in (study, scaled))
    for name, factor in {"p": 4, "m": 64, "n_pop": 64, "beta": 64**-2, "beta1": 1 / 64, "prob_forced": 1}.items():
        np.testing.assert_allclose(other[name], factor * plain[name], rtol=1e-9)


@pytest.mark.statistical
def test_odd_series_keep_their_rows_and_spoil_nothing():
    frame = eoc_jax.simulate(people=12, prevalence=0.8, p=3)[0].to_frame()
    late = np.linspace(45, 59, 9)
    odd = {"constant": (late - 40, 4.0), "empty": ([1.0], math.nan), "short": ([1.0, 2.0], 3.0)}
    odd |= {"one time": ([5.0] * 4, 2.0), "typo": ([1.0, 20, 50], [3, 4, 4e6]), "late": (late, 3.0)}
    rows = [
        pd.DataFrame({"participant": k, "measure": "confidence", "time": t, "value": v}) for k, (t, v) in odd.items()
    ]
    result = inference.infer(from_reports(pd.concat([frame, *rows])))
    table = result.to_frame().set_index("participant")
    assert result.summary()["verdict"] == "forcing"
    assert len(table) == 18
    for name in ("empty", "short", "one time", "typo"):
        assert table.loc[name, "status"].startswith("left out") and math.isnan(table.loc[name, "prob_forced"])
    assert table.loc["late", "status"].startswith("cannot tell")
    assert "left out" in str(result)


@pytest.mark.statistical
def test_a_known_onset_and_end_are_kept_and_not_diagnosed(simulated):
    result = inference.infer(simulated[0], onset=30, end=math.inf)
    summary = result.summary()
    assert summary["verdict"] == "forcing"
    assert summary["known"] == ["m", "n"]
    np.testing.assert_allclose(result.to_frame()["m"], 30)
    assert (result.to_frame()["prob_still_on"] > 0.999).all()
    assert summary["n"]["median"] is None and "stated not to end" in str(summary)


def test_conditions_are_compared_and_groups_described():
    study, _ = eoc_jax.simulate(people=24, group_size=2, prevalence={"forced": 1, "free": 0}, p=2.5)
    summary = inference.infer(study, max_draws=1000).summary()
    (difference,) = summary["differences"]
    assert (difference["first"], difference["second"]) == ("forced", "free")
    assert difference["prevalence"]["prob_positive"] > 0.95
    assert summary["conditions"]["forced"]["m"]["median"] == pytest.approx(30, abs=5)
    chances = [group["prevalence"]["median"] for group in summary["groups"].values()]
    assert min(chances[:6]) > max(chances[6:])


@pytest.mark.statistical
def test_the_width_of_a_sigmoid_is_recovered():
    study, _ = eoc_jax.simulate(people=16, prevalence=1, width=4, p=3, noise=0.15, step=0)
    width = inference.infer(study, width="estimate", max_draws=700).summary()["width"]
    assert width["median"] == pytest.approx(4, rel=0.4)


@pytest.mark.statistical
def test_a_split_damping_is_recovered():
    study, priors = eoc_jax.simulate(people=16, reports=16, step=0)[0], inference.Priors(noise_floor=0.1)
    model = inference.numpyro_model(
        replace(study, stated_scales={"confidence": (0, 7)}), priors=priors, split_damping=True
    )
    truth = {"forced": np.arange(16) % 2, "p_pop": 2.0, "m_pop": 35.0, "n_pop": 200.0, "equilibrium": np.full(16, 4.5)}
    truth |= {"damping_pop": 0.16, "damping_contrast": 0.1, "period_pop": 20.0, "swing_sd": 0.8, "noise_pop": 0.1}
    truth |= {"kick_pop": 0.0, "onset_sd": 0.5, "period_sd": 0.4}
    made = Predictive(handlers.do(model, truth), num_samples=1)(jax.random.key(0), observed=False)
    study = replace(study, value=np.asarray(made["rating"][0], float), stated_scales={"confidence": (0, 7)})
    result = inference.infer(study, priors=priors, split_damping=True, max_draws=700)
    contrast = result.summary()["damping"]["contrast"]
    assert contrast["low"] < 0.1 < contrast["high"] < 0.5


@pytest.mark.statistical
def test_habits_without_a_push_are_not_called_forcing_and_are_predicted_on_the_scale():
    habits = {"wild": 0.03, "shifts": 0.7, "items": 0.2, "practice": 1.0, "fatigue": 0.7, "same_times": True}
    study, _ = eoc_jax.simulate(people=16, reports=16, prevalence=0, **habits)
    result = inference.infer(study)
    assert result.summary()["verdict"] in ("no forcing", "inconclusive")
    for group in ("posterior_predictive", "prior_predictive"):
        assert set(np.unique(result.idata[group]["rating"])) == set(range(8))
    assert result.predict(np.linspace(2, 60, 30))[["low", "high"]].stack().between(0, 7).all()


def test_a_scale_that_was_not_stated_is_named(simulated):
    summary = inference.infer(replace(simulated[0], stated_scales={}), **QUICK).summary()
    assert "No scale was stated" in str(summary) and summary["rating_step"] == 1
