"""The Bayes factor, against brute force on the NumPyro model and against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro import handlers
from scipy import stats

import eoc_jax
import inference
from eoc_jax.progress import silent
from inference import arviz_compat
from inference.analysis import set_up
from inference.evidence import annealing, bridge, gains, savage_dickey, sensitivity
from inference.evidence.factor import LARGEST, BayesFactor
from inference.evidence.two_models import TwoModels
from inference.model.defaults import Structure, build_prior
from inference.results.prior_table import prior_table
from inference.sampling.chains import Sweeps
from inference.sampling.state import Population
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


def test_every_other_prior_gives_the_ratio_of_two_direct_averages():
    """Under made-up likelihoods of the linked parameters, whose mean over each prior is found by drawing from it."""
    prepared, _, prior = set_up(eoc_jax.simulate(people=30)[0], None, None, Structure())
    rng, size = np.random.default_rng(0), (4, 10_000, len(prior.centre))

    @jax.jit
    def likelihoods(points, under):
        pop = jax.vmap(lambda x: {name: Population(x, under)[name].sum() for name in names})(points)
        both = jnp.exp(-(((pop["m_pop"] - 0.3) / 0.2) ** 2) - pop["drift_time"])
        return both * jnp.exp(-(((pop["p_pop"] - 0.2) / 0.08) ** 2)) * pop["prevalence"] * pop["m_pop"] ** 2, both

    def prior_with(ranges):
        return build_prior(prepared, inference.Priors(**ranges), Structure())

    names, points = ("p_pop", "prevalence", "m_pop", "drift_time"), rng.normal(size=size).reshape(-1, size[2])
    forced, unforced = (np.array(x, float) for x in likelihoods(points, prior))
    posterior = rng.choice(points, len(points), p=forced / forced.sum()).reshape(size)
    window = [prepared.units.to_user(float(x), "time") for x in (prior.limits.earliest, prior.limits.latest)]
    others = sensitivity.other_ranges(prior_table(prior, prepared), window)
    without = sensitivity.Unforced(points.reshape(size), np.log(unforced + 1e-300).reshape(size[:2]))
    found = sensitivity.under_other_priors(BayesFactor(1.0, 0.01, ""), posterior, without, prior, others, prior_with)
    assert len(found) == 6
    for entry in found:
        with_it, without_it = (float(x.mean()) for x in likelihoods(points, prior_with(entry["priors"])))
        assert entry["bayes_factor"] == pytest.approx(with_it / without_it * unforced.mean() / forced.mean(), rel=0.05)


def test_half_as_strong_halves_a_range_of_the_users():
    prepared, _, prior = set_up(eoc_jax.simulate(people=4)[0], None, inference.Priors(p=(0.6, 3)), Structure(onset=30))
    others = sensitivity.other_ranges(prior_table(prior, prepared), (30, 30))
    assert others["forcing is expected to be half as strong"] == ("p", (0.3, 1.5)) and "onset" not in str(others)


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
