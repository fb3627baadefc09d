"""The search, against simulated truth and against quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

import eoc_jax
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.search import working
from inference.search.shapes import best_guesses
from inference.search.starts import search

CALM = replace(eoc_jax.PAPER, people=60, group_size=None, noise=0.45)


def problem(seed=0, structure=None, **design):
    prepared, _, prior = set_up(eoc_jax.simulate(CALM, seed=seed, **design)[0], None, None, structure or Structure())
    return prepared, prior


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([-2.0, 2.0]), st.floats(18, 28))
def test_a_swing_is_found_with_its_sign_onset_and_period(seed, kick, period):
    prepared, prior = problem(seed, p=0.3, kick=kick, period=period, damping=0.05, m_sd=2.0)
    best = best_guesses(prepared.data, prior, 0)[0]
    assert best.kick * kick > 0 and abs(best.p) < 0.1
    assert prepared.units.to_user(best.m, "time") == pytest.approx(30, abs=3)
    assert prepared.units.to_user(best.period, "duration") == pytest.approx(period, rel=0.25)


@pytest.mark.parametrize(("spread", "low", "high"), [(0.0, 0, 4), (9.0, 5, 12)])
def test_own_times_are_told_from_one_time(spread, low, high):
    prepared, prior = problem(p=2.5, kick=0.0, kick_sd=0.0, m_sd=spread)
    best = next(guess for guess in best_guesses(prepared.data, prior, 0) if not guess.kick)
    assert best.p > 0 and low < prepared.units.to_user(best.onset_sd, "duration") < high


@pytest.mark.parametrize(
    ("design", "structure"),
    [
        ({}, Structure(onset=30, end=45)),
        ({}, Structure(forcing=False)),
        ({"reports": 200, "people": 5}, None),
        ({"reports": 3, "people": 3}, None),
        ({"prevalence": {"a": 1, "b": 0}, "group_size": 3}, None),
        ({"schedule": ("none", "praise", "pressure"), "m": None, "m_sd": None}, None),
    ],
)
def test_every_design_gets_finite_starts(design, structure):
    prepared, prior = problem(structure=structure, **design)
    (suggested,), starts, _ = search(prepared.data, prior)
    assert np.isfinite(suggested.mean).all() and (np.linalg.eigvalsh(suggested.covariance) > 0).all()
    for start in starts:
        state = start(np.random.default_rng(0))
        assert np.isfinite(state.population).all() and np.isfinite(state.own["m"]).all()
        assert prior.allowed.any() or not state.forced.any()


def test_the_working_ratio_is_that_of_dense_normals_with_their_variance_integrated_out():
    prepared, prior = problem(people=4, reports=12)
    found = working.Working(prepared.data, np.arange(4), prior.limits.spacing)
    since = np.maximum(found.time - 0.5, 0)[..., None]
    curves, amplitudes = (np.expm1(-20 * since), np.sin(15 * since)), ((0.2, 0.1), (0.15, 0.05))
    ratio = found.ratio(*curves, *(working.Amplitude(*x) for x in amplitudes))

    variances = np.geomspace(1e-4, 1, 600)
    half = working.POOLING / 2
    weights = stats.invgamma.logpdf(variances, half, scale=half * found._variance) + np.log(variances)
    centre, spread = np.transpose(amplitudes)
    for person in range(4):
        columns, white = found.whiten[person] @ np.hstack([x[person] for x in curves]), found.white[person, :, 0]
        forced = np.eye(12) + (columns * spread**2 / found._variance) @ columns.T
        # The level takes one degree of freedom.
        each = [
            logsumexp(
                [stats.multivariate_normal.logpdf(white, mean, v * cov) + np.log(v) / 2 for v in variances] + weights
            )
            for mean, cov in ((columns @ centre, forced), (0 * white, np.eye(12)))
        ]
        assert np.log(ratio[person, 0]) == pytest.approx(each[0] - each[1], abs=0.01)
