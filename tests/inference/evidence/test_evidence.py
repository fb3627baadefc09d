"""The Bayes factor, against brute force on the NumPyro model and against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro import handlers
from scipy import integrate, stats

import eoc_jax
import inference
from eoc_jax.progress import silent
from inference import arviz_compat
from inference.analysis import set_up
from inference.evidence import annealing, bridge, gains, savage_dickey
from inference.evidence.factor import LARGEST, BayesFactor
from inference.evidence.sensitivity import OTHER_PRIORS, under_other_priors
from inference.evidence.two_models import TwoModels
from inference.model.defaults import Structure
from inference.sampling.chains import Sweeps
from inference.sampling.workers import running_on

# Three people on three points, two of whom drop. A known noise keeps the brute force's error small.
RATINGS = [[3, 3, 3, 1, 1, 1], [3, 2, 3, 1, 1, 1], [2, 2, 2, 2, 1, 2]]
PRIORS = inference.Priors(noise=(0.2, 0.4), noise_floor=0.4)


@pytest.fixture(scope="module")
def tiny():
    rows = [(person, time, rating) for person, own in enumerate(RATINGS) for time, rating in enumerate(own)]
    return eoc_jax.read_study(pd.DataFrame(rows, columns=["participant", "time", "confidence"]), scale=(1, 3))


@pytest.fixture(scope="module")
def brute_force(tiny):
    """The Bayes factor and its standard error: draws of the population, and for each of them draws of the people."""
    model = inference.numpyro_model(tiny, priors=PRIORS)

    def trace(key, given):
        return handlers.trace(handlers.seed(handlers.substitute(model, given), key)).get_trace()

    def likelihoods(key):
        common = {
            name: site["value"]
            for name, site in trace(key, {}).items()
            if site["type"] == "sample"
            and not any(plate.name in ("participant", "report") for plate in site["cond_indep_stack"])
        }

        def each_person(key):
            cases = [
                trace(key, common | {"forced": np.full(3, z)})["rating"]["fn"].log_prob(tiny.value) for z in (0, 1)
            ]
            return jnp.exp(jnp.stack(cases).reshape(2, len(RATINGS), -1).sum(-1))

        unforced, forced = jax.vmap(each_person)(jax.random.split(jax.random.fold_in(key, 1), 100)).mean(0)
        return unforced.prod(), (unforced + common["prevalence"] * (forced - unforced)).prod()

    without, within = (
        np.asarray(x, float) for x in jax.lax.map(likelihoods, jax.random.split(jax.random.key(0), 20_000))
    )
    value = within.sum() / without.sum()
    return value, value * np.sqrt(((within / within.sum() - without / without.sum()) ** 2).sum())


@pytest.mark.statistical
@pytest.mark.parametrize("method", [savage_dickey.METHOD, bridge.METHOD])
def test_either_estimate_is_the_ratio_of_marginal_likelihoods(tiny, brute_force, method, monkeypatch):
    monkeypatch.setattr(savage_dickey, "_LARGEST_ERROR", 0.2 * (method == savage_dickey.METHOD))
    summary = inference.infer(tiny, priors=PRIORS, draws=2000).summary()
    value, error = brute_force[0], np.hypot(brute_force[1], summary["bayes_factor_mcse"])
    assert summary["bayes_factor_method"] == method
    assert error < 0.15 * value and value > 1 + 4 * error
    assert summary["bayes_factor"] == pytest.approx(value, abs=4 * error)


def test_every_other_prior_gives_what_quadrature_gives():
    """Under a likelihood that is `exp(slope z)` in each standardised parameter, so that every row matters."""
    _, _, prior = set_up(eoc_jax.simulate(people=4)[0], None, None, Structure())
    rng, (forced, unforced) = np.random.default_rng(0), (0.8, -0.3)
    draws = [rng.normal(slope, 1, (4, 50_000, len(prior.centre))) for slope in (forced, unforced)]
    # Narrower than the prior, as a posterior of p is, or a prior twice as wide could not be reached.
    draws[0][..., prior.index("p_pop")] = rng.normal(1, 0.3, (4, 50_000, 1))
    found = under_other_priors(BayesFactor(1.0, 0.1, ""), *draws, np.zeros((4, 50_000)), prior)

    def change(posterior, shift, factor):
        return integrate.quad(lambda z: posterior.pdf(z) * stats.norm.pdf(z, shift, factor) / stats.norm.pdf(z), -9, 9)[
            0
        ]

    for description, (name, shift, factor) in OTHER_PRIORS.items():
        expected = change(stats.norm(1, 0.3) if name == "p_pop" else stats.norm(forced), shift, factor)
        expected /= change(stats.norm(unforced), shift, factor) if name == "drift_share_pop" else 1
        assert abs(expected - 1) > 0.15, description
        assert found[description].value == pytest.approx(expected, rel=0.03), description


def weights(rng, log_factor, spread):
    """Log weights from both sides, as a true Bayes factor and a normal mismatch between the models give them."""
    return [rng.normal(log_factor + side * spread**2 / 2, spread, (4, count)) for side, count in ((1, 200), (-1, 300))]


def test_a_bridge_is_as_exact_as_it_says():
    rng = np.random.default_rng(0)
    found = [bridge.combine(*weights(rng, np.log(50), 3.0)) for _ in range(100)]
    errors = np.array([(each.value - 50) / each.error for each in found])
    assert abs(errors.mean()) < 0.35 and 0.75 < errors.std() < 1.3


def test_a_bridge_between_strangers_gives_nothing():
    rng = np.random.default_rng(0)
    assert bridge.combine(*weights(rng, np.log(50), 6.5)) is None
    assert bridge.combine(*weights(rng, 5000, 1.0)) is None


@pytest.mark.statistical
@pytest.mark.parametrize("method", [gains.METHOD, annealing.METHOD])
def test_the_weights_of_either_bound_have_the_bayes_factor_as_their_mean(tiny, brute_force, method, monkeypatch):
    monkeypatch.setattr(annealing, "STEPS", 60)
    rng = np.random.default_rng(0)
    prepared, _, prior = set_up(tiny, None, PRIORS, Structure())
    with running_on(jax.devices()[0]):
        sampler = Sweeps(prepared.data, prior, 4, rng, jax.devices())
        sampler.warm_up(silent)
        states = sampler.draw(200, 2).state
        models = TwoModels(states, np.ones(1), sampler, prepared.data, prior, rng)
        if method == gains.METHOD:
            found = [models.weigh(models.unforced.draw(300, 3).state, has_forcing=False)]
        else:
            found = [models.annealed() for _ in (models.unforced.draw(1, 10) for _ in range(100))]
        found = np.exp(np.hstack(found))
    value, error = brute_force[0], np.hypot(brute_force[1], found.std() / np.sqrt(arviz_compat.ess(found, "mean")))
    assert error < 0.25 * value and found.mean() == pytest.approx(value, abs=3 * error)
    assert bridge.bound(np.log([[10.0, 70.0]])).value == pytest.approx(1)


@pytest.mark.parametrize("rare", [2, 10, 130])
def test_a_bound_that_is_looked_at_after_every_round_keeps_its_guarantee(rare):
    """Under the worst weights: a mean of 1, which is all owed to one in so many."""
    runs = np.where(np.random.default_rng(0).random((600, 4, 12)) < 1 / rare, np.log(rare), -50.0)
    too_high = [any(annealing.bound(each[:, :rounds]).value > 1 for rounds in range(1, 13)) for each in runs]
    assert stats.binomtest(sum(too_high), len(runs), 1 / 40, alternative="greater").pvalue > 0.01


def test_even_runs_of_annealing_bound_the_factor_closely():
    runs = np.random.default_rng(0).normal(np.log(50) - 0.5, 1, (4, 12))
    assert 50 / 20 < annealing.bound(runs[:, :1]).value < 50 / 2 < annealing.bound(runs).value < 50
    assert annealing.bound(runs + 5000).value == LARGEST
    assert annealing.bound(runs - np.inf).value == pytest.approx(1 / LARGEST)


def test_one_conditions_forcing_is_drawn_from_its_prior_given_the_others():
    _, _, prior = set_up(eoc_jax.simulate(people=4, p={"a": 1, "b": 2})[0], None, None, Structure())
    rng, covariance, asked = np.random.default_rng(0), np.linalg.inv(prior.precision), np.array([0.0, 1.0])
    points = rng.multivariate_normal(0 * prior.centre, covariance, 20_000)
    offer = gains.offer_of(points[None], gains.forcing_of(asked), asked, prior, rng)
    before = points[:, offer.rows]
    points[:, offer.rows] = offer.from_prior(points, prior, rng)
    assert np.cov(points.T) == pytest.approx(covariance, abs=0.05)
    assert (points[:, offer.rows] - before).std(0).min() > 0.8


def test_an_estimate_that_rests_on_one_draw_becomes_a_bound():
    log_term = np.full((4, 1000), -40.0)
    log_term[0, 0] = -9
    assert savage_dickey.estimate(savage_dickey.Terms(log_term, np.full_like(log_term, np.log(58))), 1000).error is None
    assert BayesFactor(0.1, None, "").verdict == "inconclusive"
