"""The NumPyro model, under NumPyro's own tools."""

import functools
import itertools
import math
import subprocess
import sys

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpyro import handlers
from numpyro.infer import Predictive, log_likelihood
from numpyro.infer.util import log_density
from scipy import stats

import eoc_jax
import inference
from inference.model.distributions import Ratings, student_cdf, wildness_given
from inference.model.equations import DEGREES_OF_FREEDOM, SLIP_CHANCE, SLIP_FACTOR
from inference.model.links import AwayFromZero, TowardsZero
from inference.model.scale import Scale, scale_of

KEY = jax.random.key(0)


@pytest.fixture(scope="module")
def study():
    return eoc_jax.simulate(people=4, reports=(7, 9), scale=(10, 20), duration=600)[0]


@pytest.fixture(scope="module")
def model(study):
    return inference.numpyro_model(study)


def made_up(model):
    return jax.device_get(Predictive(model, num_samples=300, parallel=True)(KEY, observed=False))


@pytest.fixture(scope="module")
def prior(model):
    return made_up(model)


def test_made_up_ratings_lie_on_the_scale_and_sites_are_in_the_users_units(study, prior):
    assert prior["rating"].shape == (300, len(study.value))
    assert set(np.unique(prior["rating"])) == set(range(10, 21))
    assert set(np.unique(prior["forced"])) == {0, 1}
    assert 60 < prior["m_pop"].min() < prior["m_pop"].max() < 560
    assert (prior["n_pop"] > prior["m_pop"]).all() and 1 < np.median(abs(prior["p_pop"])) < 3


@pytest.mark.parametrize("handler", [handlers.condition, handlers.do])
def test_setting_a_site_changes_what_follows(study, model, prior, handler):
    found = made_up(
        handler(model, {"prevalence": 1.0, "p_pop": 3.0, "m_pop": 300.0, "n_pop": 5000.0, "equilibrium_pop": 16.5})
    )
    assert found["forced"].all()
    assert [np.median(found[name]) for name in "pmn"] == pytest.approx([3, 300, 5000], rel=0.05)
    late = study.time > 400
    # The ends of the scale hide a part of the drop.
    assert -3 < (found["rating"][:, late].mean() - found["rating"][:, study.time < 250].mean()) < -1.5
    assert abs(prior["rating"][:, late].mean() - prior["rating"][:, ~late].mean()) < 0.4


def test_setting_one_persons_forcing_moves_that_person_alone(study, model):
    def ratings(forced):
        own = {
            "equilibrium": np.full(4, 17.0),
            "forced": np.array(forced),
            "p": np.full(4, 4.0),
            "m": np.full(4, 200.0),
            "n": np.full(4, math.inf),
        }
        return made_up(handlers.do(model, own))["rating"]

    change = study.by_series((ratings([0, 1, 0, 0]) - ratings([0, 0, 0, 0])).mean(0))
    assert change[1][-1] < -2 and change[1][0] == 0
    assert not any(change[person].any() for person in (0, 2, 3))


def test_the_likelihood_sums_over_who_is_forced_unless_that_is_given(study, model, prior, x64):
    point = {name: x[0].astype(float) for name, x in prior.items() if name not in ("rating", "forced", "shift_at")}
    joint = jax.jit(lambda sites: log_density(model, (), {}, sites)[0])
    each = [joint(point | {"forced": np.array(forced)}) for forced in itertools.product((0, 1), repeat=4)]
    assert float(joint(point)) == pytest.approx(float(jax.nn.logsumexp(np.array(each))), abs=1e-6)
    draws = {name: x[:3] for name, x in prior.items() if name != "rating"}
    found = jax.jit(functools.partial(log_likelihood, model))(draws)["rating"]
    assert found.shape == (3, len(study.value)) and (found <= 1e-9).all() and np.isfinite(found).all()


def test_it_renders(model):
    source = numpyro.render_model(model).source
    assert all(edge in source for edge in ("prevalence -> forced", "p_pop -> p", "m_pop -> m", "forced -> rating"))


def test_a_keyword_replaces_one_prior(model):
    assert made_up(functools.partial(model, p_pop=dist.Normal(2, 0.1)))["p_pop"].std() == pytest.approx(0.1, rel=0.2)
    with pytest.raises(eoc_jax.InputError, match="no site 'p_pup'"):
        model(p_pup=dist.Normal())


def test_the_ratings_probability_is_that_of_their_intervals_summed_over_forcing_and_shifts(x64):
    course, forced = np.array([[2.3, 2.9, 3.1], [2.3, 5.5, 5.0]]), np.array([0.75, 0.25])
    shift, shift_at, edges = -1.7, np.array([0.5, 0.2, 0.3]), np.array([-np.inf, 1.5, 2.5, 3.5, 4.5, 5.5, np.inf])
    parts = course[..., None], forced[:, None], [shift], shift_at[:, None], [0.7]
    ratings = Ratings(*map(jax.numpy.array, parts), Scale(1, 6, 1, 1), (np.arange(3), np.zeros(3, int)))
    every = np.array(list(itertools.product(range(1, 7), repeat=3)))
    expected = 0
    for z, slot in itertools.product(range(2), range(3)):
        mean = course[z] + shift * (slot > 0) * (np.arange(3) >= slot)
        usual, slip = (
            stats.t.cdf(edges[[every, every - 1]], DEGREES_OF_FREEDOM, mean, 0.7 * x) for x in (1, SLIP_FACTOR)
        )
        above, below = usual + SLIP_CHANCE * (slip - usual)
        expected += forced[z] * shift_at[slot] * (above - below).prod(1)
    np.testing.assert_allclose(np.exp(ratings.log_prob(every.astype(float)).sum(1)), expected, rtol=1e-6)
    made = np.asarray(ratings.sample(KEY, (20_000,))).astype(int) - 1
    np.testing.assert_allclose(np.bincount(made @ [36, 6, 1], minlength=216) / 20_000, expected, atol=0.007)


@pytest.mark.parametrize("error", [0.5, 5.0, 20.0])
def test_wildness_is_drawn_from_its_posterior(error):
    rng, half, grid = np.random.default_rng(0), DEGREES_OF_FREEDOM / 2, np.geomspace(0.05, 1e4, 5000)
    usual, slip = (stats.invgamma.pdf(grid, half, scale=half * x**2) for x in (1, SLIP_FACTOR))
    mass = (grid * (usual + SLIP_CHANCE * (slip - usual)) * stats.norm.pdf(error, 0, np.sqrt(grid))).cumsum()
    drawn = wildness_given(error, rng.chisquare(DEGREES_OF_FREEDOM + 1, 5000), rng.random(5000))
    assert stats.kstest(drawn, lambda x: np.interp(x, grid, mass / mass[-1])).pvalue > 0.001


def test_students_distribution_keeps_its_far_tail_in_single_precision():
    x = np.float32([-300, -30, -3, -0.01, 0, 2])
    np.testing.assert_allclose(student_cdf(x), stats.t.cdf(x, DEGREES_OF_FREEDOM), rtol=1e-5)


@given(st.floats(-2, 2), st.floats(1e-4, 0.3), st.sampled_from([AwayFromZero, TowardsZero]))
def test_the_links_of_p_and_the_kick_have_their_inverse_and_slope(x, reach, kind):
    with jax.enable_x64(True):
        link = kind(reach)
        assert link.inv(link(x)) == pytest.approx(x, abs=1e-9)
        assert link.log_abs_det_jacobian(x, link(x)) == pytest.approx(np.log(jax.grad(link)(x)), abs=1e-9)


@given(st.integers(-5, 5), st.integers(1, 12), st.sampled_from([1, 2, 3, 18]))
def test_every_rating_is_reported_as_itself_and_the_ends_are_open(low, length, averaged):
    ratings = (low + np.arange(length * averaged + 1) / averaged).round(3)
    scale = scale_of(ratings, (low, low + length), None)
    below, above = scale.interval(ratings)
    np.testing.assert_allclose(scale.reported(ratings), ratings, atol=1e-3)
    np.testing.assert_allclose(below[1:], above[:-1], atol=2e-3)
    assert below[0] == -np.inf and above[-1] == np.inf


def test_numpyro_stays_whole_where_arviz_was_imported_first():
    code = "import arviz, inference.plots, numpyro; numpyro.distributions.distribution.Unit"
    subprocess.run([sys.executable, "-c", code], check=True)
