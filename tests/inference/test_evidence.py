import jax
import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

import eoc_jax
import inference
from inference import evidence, likelihood
from inference.analysis import set_up
from inference.chains import Sweeps
from inference.defaults import Structure
from inference.parameters import Latent, amplitudes, chance_probit, draw_latent

pytestmark = pytest.mark.statistical

# A known noise level keeps the brute force's error small.
PRIORS = inference.Priors(noise=(0.8, 1.2))


@pytest.fixture(scope="module")
def tiny():
    return eoc_jax.simulate(people=3, reports=9, prevalence=1, p=2.5, noise=0.8)[0]


@pytest.fixture(scope="module")
def brute_force(tiny):
    """Draws of the prior, and the log likelihood of each without forcing and with it."""
    prepared, _, prior = set_up(tiny, None, PRIORS, Structure())
    data, rng = prepared.data, np.random.default_rng(0)

    def both(latent):
        found = likelihood.evidence(likelihood.grams(latent, data, prior), amplitudes(latent, data, prior))
        mixed, _ = likelihood.mixture(found, chance_probit(latent, data, prior), 1.0)
        return (found.unforced * data.real).sum(), (mixed * data.real).sum()

    draws = Latent(*map(np.stack, zip(*(draw_latent(rng, data, prior) for _ in range(60_000)), strict=True)))
    with jax.enable_x64(True):
        return prior, draws.population, *map(np.asarray, jax.lax.map(both, draws))


@pytest.fixture(scope="module")
def summary(tiny):
    return inference.infer(tiny, priors=PRIORS, draws=2000).summary()


def ratio(without, within, log_weight=0.0):
    """The ratio of two marginal likelihoods, and its standard error."""
    a, b = (np.exp(x + log_weight - logsumexp(x + log_weight)) for x in (without, within))
    value = np.exp(logsumexp(within + log_weight) - logsumexp(without + log_weight))
    return value, value * np.sqrt(((a - b) ** 2).sum())


def test_the_bayes_factor_is_the_ratio_of_marginal_likelihoods(brute_force, summary):
    value, error = ratio(*brute_force[2:])
    error = np.hypot(error, summary["bayes_factor_mcse"])
    assert error < 0.15 * value
    assert summary["bayes_factor"] == pytest.approx(value, abs=4 * error)


def test_other_priors_give_what_brute_force_gives(brute_force, summary):
    prior, population, without, within = brute_force
    for other, (name, shift, factor) in zip(summary["other_priors"], evidence.OTHER_PRIORS.values(), strict=True):
        z = population[:, prior.index(name)[0]]
        value, error = ratio(without, within, 0.5 * (z**2 - ((z - shift) / factor) ** 2))
        assert other["bayes_factor"] == pytest.approx(value, abs=4 * error + 0.15 * value)


def test_annealing_estimates_the_same_bayes_factor(tiny, brute_force):
    prepared, _, prior = set_up(tiny, None, PRIORS, Structure())
    log_weights = Sweeps(prepared.data, prior, 8, np.random.default_rng(0), jax.devices()).anneal()
    value, error = ratio(*brute_force[2:])
    weights = np.exp(log_weights)
    assert weights.mean() == pytest.approx(value, abs=4 * np.hypot(error, weights.std() / np.sqrt(len(weights))))
    assert evidence.annealed_bound(log_weights) < value


def test_a_narrowed_prior_never_exceeds_the_prior_by_more_than_is_charged(brute_force):
    prior, population, _, _ = brute_force
    rows = prior.index("chance", "p", "onset", "duration")
    narrow, log_least = evidence.narrowed(prior, 0.8 + 0.5 * population[None])
    x = prior.loc[rows] + prior.scale[rows] * (1 + 0.5 * population[:, rows])
    log_ratio = sum(sign * norm.logpdf(x, p.loc[rows], p.scale[rows]).sum(1) for sign, p in ((1, prior), (-1, narrow)))
    # The gap around p = 0 takes more from the wide prior, which raises its density elsewhere by under a quarter.
    assert log_ratio.min() < log_least < log_ratio.min() + np.log(1.25)


def test_an_estimate_that_rests_on_one_draw_becomes_a_bound():
    log_term = np.full((4, 1000), -40.0)
    log_term[0, 0] = -9
    found = evidence.bayes_factor(evidence.Terms(log_term, np.full_like(log_term, np.log(58))), 1000)
    assert found.error is None
    assert found.value == pytest.approx(1000 / 58, rel=0.01)
    assert evidence.BayesFactor(0.1, None).verdict == "inconclusive"
