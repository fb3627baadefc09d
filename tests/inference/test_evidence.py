from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.special import logsumexp

import eoc_jax
import inference
from eoc_jax.progress import silent
from inference import bridge, evidence, likelihood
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


def marginal(data, prior):
    rng = np.random.default_rng(0)
    sampler = Sweeps(data, prior, 4, rng, jax.devices())
    sampler.warm_up(silent)
    return bridge.marginal_likelihood(sampler.draw(800), data, prior, rng)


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


def test_bridge_sampling_gives_the_marginal_likelihoods_of_brute_force(tiny, brute_force, x64):
    prepared, _, prior = set_up(tiny, None, PRIORS, Structure())
    for allowed, log_likelihood in enumerate(brute_force[2:]):
        found = marginal(prepared.data, replace(prior, allowed=np.float64(allowed)))
        weights = np.exp(log_likelihood - logsumexp(log_likelihood))
        error = np.hypot(found.error, np.sqrt((weights**2).sum()))
        assert error < 0.15
        assert found.bridged == pytest.approx(logsumexp(log_likelihood) - np.log(len(weights)), abs=4 * error)


def test_the_two_estimates_agree_with_groups_and_conditions(x64):
    study, _ = eoc_jax.simulate(people=12, group_size=3, prevalence={"a": 0.4, "b": 0}, drift=0.6, p=1)
    summary = inference.infer(study).summary()
    prepared, _, prior = set_up(study, None, None, Structure())
    found = bridge.ratio(*(marginal(prepared.data, replace(prior, allowed=np.float64(x))) for x in (1, 0)))
    error = np.hypot(found.error, summary["bayes_factor_mcse"])
    assert summary["bayes_factor"] < 3 and error < 0.3 * found.value
    assert found.value == pytest.approx(summary["bayes_factor"], abs=4 * error)


def test_a_bridge_between_strangers_gives_only_a_bound():
    rng = np.random.default_rng(0)
    # Log weights of a true value of 0, under a near guide and under a far one.
    near, far = (
        bridge._bridge(*(rng.normal(sign * spread**2 / 2, spread, (4, 50)) for sign in (-1, 1))) for spread in (1, 8)
    )
    assert near.bridged == pytest.approx(0, abs=4 * near.error) and near.error < 0.15
    assert bridge.ratio(near, near).value == 1
    for found in (bridge.ratio(far, near), bridge.ratio(near, far)):
        assert found.error is None and found.value < 1
    assert bridge.ratio(near._replace(bridged=5000.0), near) == evidence.BayesFactor(
        pytest.approx(1e12), None, bridge.METHOD
    )


def test_an_estimate_that_rests_on_one_draw_becomes_a_bound():
    log_term = np.full((4, 1000), -40.0)
    log_term[0, 0] = -9
    found = evidence.bayes_factor(evidence.Terms(log_term, np.full_like(log_term, np.log(58))), 1000)
    assert found.error is None
    assert found.value == pytest.approx(1000 / 58, rel=0.01)
    assert evidence.BayesFactor(0.1, None).verdict == "inconclusive"
