"""Which chains go on after the warm-up."""

import jax
import numpy as np
import pytest

import eoc_jax
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.sampling.state import plain_state
from inference.sampling.sweep import blank_draw
from inference.search import pilots

DRAWS = 400


@pytest.fixture(scope="module")
def problem():
    prepared, _, prior = set_up(eoc_jax.simulate(people=16, step=0)[0], None, None, Structure())
    return prepared.data, prior


def chains(problem, *readings):
    """Each reading is a log likelihood, and the standard values that it pins."""
    (data, prior), rng = problem, np.random.default_rng(0)
    blank = blank_draw(plain_state(prior.centre, data))
    draws = jax.tree.map(lambda x: np.broadcast_to(x, (len(readings), DRAWS, *x.shape)), blank)
    population, own = jax.tree.map(lambda x: rng.normal(size=x.shape), (draws.state.population, draws.state.own))
    for points, (_, pinned) in zip(population, readings, strict=True):
        for name, value in ({"kick_pop": 0.0, "onset_sd": -1.0, "damping_pop": -1.0} | pinned).items():
            points[:, prior.index(name)] = rng.normal(value, 0.1, (DRAWS, 1))
    fit = np.array([[fit] * DRAWS for fit, _ in readings])
    return draws._replace(state=draws.state._replace(population=population, own=own), over_onsets=fit)


SWING, EARLY, LATE = {"kick_pop": 1.5, "m_pop": 0.0}, {"m_pop": -1.0}, {"m_pop": 1.0}


def test_a_hopeless_shape_gives_its_chain_to_the_best(problem):
    assert pilots.survivors(chains(problem, (-40, LATE), (0, SWING)), 2, *problem) == [1, 1]


def test_a_close_rival_keeps_a_chain_before_the_best_gets_a_second(problem):
    drawn = chains(problem, (0, SWING), (0, SWING), (-7, LATE))
    assert 2 in pilots.survivors(drawn, 2, *problem)


def test_a_long_trial_gives_up_a_mirrored_swing_sooner_than_one_that_ends(problem):
    lasting = SWING | {"duration_pop": 1.0}
    mirror = lasting | {"kick_pop": -1.5, "m_pop": 0.5}
    drawn = chains(problem, (0, lasting), (-7, mirror), (-7, mirror | {"duration_pop": -1.5}))
    assert sorted(pilots.survivors(drawn, 3, *problem)) == [0, 1, 2]
    assert set(pilots.survivors(drawn, 3, *problem, long=True)) == {0, 2}


def test_a_long_trial_keeps_the_earlier_start_of_a_swing(problem):
    drawn = chains(problem, (-7, SWING), (0, SWING | {"kick_pop": -1.5, "m_pop": 0.5}))
    assert sorted(pilots.survivors(drawn, 2, *problem, long=True)) == [0, 1]


def test_no_plain_drop_is_given_up_for_another(problem):
    drawn = chains(problem, (-40, LATE), (0, EARLY))
    assert not pilots.disputes(drawn, problem[1]).any()
    assert sorted(pilots.survivors(drawn, 2, *problem)) == [0, 1]


def test_the_evidence_is_that_of_a_normal_likelihood(problem):
    """Under `exp(-(x - 2)**2 / (2 s**2))` the posterior is normal, and the bound is exact."""
    (data, prior), s = problem, 0.2
    drawn, (entry,) = chains(problem, (0, {}), (0, {})), prior.index("noise_pop")
    x = np.random.default_rng(1).normal(2 / (1 + s**2), s / np.hypot(1, s), DRAWS)
    drawn.state.population[0, :, entry] = x
    drawn = drawn._replace(over_onsets=np.array([-((x - 2) ** 2) / (2 * s**2), 0 * x]))
    exact = np.log(s / np.hypot(1, s)) - 2 / (1 + s**2)
    assert -np.diff(pilots.log_evidence(drawn, data, prior)).item() == pytest.approx(exact, abs=0.5)
