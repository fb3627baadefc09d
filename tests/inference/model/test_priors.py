import math

import jax
import numpy as np
import pytest
from numpyro.infer import Predictive

import eoc_jax
from inference import Priors, infer, numpyro_model
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.model.scale import rating_step
from inference.one_study import prior_groups


@pytest.fixture(scope="module")
def study():
    return eoc_jax.simulate(people=12)[0]


def test_ranges_in_the_users_units_hold_95_percent_of_the_prior(study):
    ranges = {"prevalence": (0.2, 0.7), "p": (1, 3), "p_sd": (0.1, 1), "relaxation_time": (2, 20), "noise": (0.2, 2)}
    ranges |= {"damping": (0.1, 2), "drift_time": (5, 50), "duration": (10, 40), "kick": (-1, 2.5), "onset_sd": (4, 25)}
    prepared, _, prior = set_up(study, None, Priors(m=(20, 30), period=(10, 25), **ranges), Structure())
    draws = prior_groups(prepared, prior, Structure(), np.random.default_rng(0), 3000)["prior"]
    draws["duration"] = draws["n_pop"] - draws["m_pop"]
    for name, (low, high) in ranges.items():
        x = draws.get(f"{name}_pop", draws.get(name))
        assert [(x < low).mean(), (x > high).mean()] == pytest.approx([0.025, 0.025], abs=0.012), name
    assert np.quantile(draws["m_pop"], [0, 0.25, 1]) == pytest.approx([20, 22.5, 30], abs=0.3)
    assert draws["period_pop"].min() > 10 and draws["period_pop"].max() < 25


@pytest.mark.parametrize(
    ("design", "priors", "least"),
    [
        ({"people": 12}, None, 1 / 12),
        ({"people": 70}, None, 1 / 70),
        ({"people": 12}, Priors(prevalence=(0.02, 0.9)), 0.0),
        ({"people": 12, "prevalence": {"treated": 0.8, "control": 0}}, None, 0.0),
    ],
)
def test_a_forcing_acts_on_at_least_one_person_but_for_conditions_or_a_stated_prior(design, priors, least):
    model = numpyro_model(eoc_jax.simulate(**design)[0], priors=priors)
    draws = Predictive(model, num_samples=2000)(jax.random.key(0), observed=False)
    assert least < draws.get("prevalence_condition", draws["prevalence"]).min() < least + 0.02


def test_the_defaults_allow_the_papers_case_and_a_plain_drop_at_one_instant(study):
    prepared, _, prior = set_up(study, None, None, Structure())
    draws = prior_groups(prepared, prior, Structure(), np.random.default_rng(0), 3000)["prior"]
    kick, spread, damping = abs(draws["kick_pop"]), draws["onset_sd"], draws["damping_pop"]
    for allowed in (spread > 8.9, kick > 2, (kick > 1) & (abs(draws["p_pop"]) < 0.3), damping < 0.07, damping > 1):
        assert allowed.mean() > 0.025
    assert ((kick < 0.35) & (spread < 2)).mean() > 0.3


def test_the_defaults_keep_off_forcing_that_could_not_be_seen(study):
    prepared, _, prior = set_up(study, None, None, Structure())
    draws = prior_groups(prepared, prior, Structure(), np.random.default_rng(0), 2000)["prior"]
    assert ((abs(draws["p_pop"]) < 0.25) & (abs(draws["kick_pop"]) < 0.7)).mean() < 0.04
    assert (draws["p_pop"] > 0).mean() == pytest.approx(0.5, abs=0.04)
    assert draws["m_pop"].min() > 8 and draws["m_pop"].max() < 56
    assert (draws["n_pop"] - draws["m_pop"]).min() > 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prevalance = [0.1, 0.5]", "no prior 'prevalance'. Choose from: prevalence"),
        ("p = [3, 1]", "low end must be below"),
        ("prevalence = [10, 50]", "It is a share"),
        ("duration = [-1, 5]", "above 0"),
        ("p = 2", "two finite numbers"),
        ("p = [1,", "not TOML"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, message):
    (path := tmp_path / "priors.toml").write_text(text)
    with pytest.raises(eoc_jax.InputError, match=f"priors.toml.*{message}"):
        Priors.from_toml(path)


def test_a_file_gives_the_same_priors_as_python(tmp_path):
    (path := tmp_path / "priors.toml").write_text("\ufeffp = [0.5, 3]\nrating_step = 1", encoding="utf-8")
    assert Priors.from_toml(path) == Priors(p=(0.5, 3), rating_step=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"onset": 1800}, "cannot be seen"),
        ({"priors": Priors(m=(-10, 0))}, "cannot be seen"),
        ({"onset": 30, "end": 20}, "said to end at 20"),
        ({"onset": 30, "priors": Priors(m=(10, 40))}, "Keep one"),
        ({"onset": 30, "priors": Priors(onset_sd=(1, 4))}, "Keep one"),
        ({"priors": Priors(p=(0.1, 0.5), smallest_p=1)}, "rules out every p"),
        ({"priors": Priors(width=(1, 2))}, "Set width to 'estimate'"),
        ({"width": -1}, "width is -1"),
        ({"end": math.nan}, "end is nan"),
        ({"chains": 1}, "chains is 1"),
        ({"measure": "CI"}, "no measure 'CI'"),
    ],
)
def test_contradictions_are_refused_before_sampling(study, options, message):
    with pytest.raises(eoc_jax.InputError, match=message):
        infer(study, **options)


def test_a_study_too_small_to_pool_is_refused():
    with pytest.raises(eoc_jax.InputError, match="2 usable series, too few to pool"):
        infer(eoc_jax.simulate(people=2)[0])


def test_a_stray_half_point_does_not_halve_the_rating_step():
    assert rating_step(np.append(np.tile(np.arange(1.0, 8), 30), 4.5)) == 1
    assert rating_step(np.tile([0.0, 0.1, 0.3, 0.7], 9)) == pytest.approx(0.1)
    assert rating_step(np.array([1.0] * 99 + [7.0] * 99 + [2.0])) == 1
