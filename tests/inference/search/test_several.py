"""The search for several pushes, against a dense normal and against simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

import eoc_jax
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.search import mean_rating, several, stepwise
from inference.search.candidates import Candidate, candidates_at
from inference.search.several import Proposal

TIME = np.arange(1.0, 21)


def study_with(*pushes, items=0.0, seed=0, people=40, prevalence=0.7):
    """Each push is an onset, an end and a drop, on its own share of the people."""
    rng = np.random.default_rng(seed)
    value = (
        5 + rng.normal(0, 0.7, (people, 1)) + rng.normal(0, 0.6, (people, len(TIME))) + rng.normal(0, items, len(TIME))
    )
    for m, n, p in pushes:
        value -= p * (rng.random((people, 1)) < prevalence) * ((m < TIME) & (n > TIME))
    rows = {"participant": np.repeat(np.arange(people), len(TIME)), "time": np.tile(TIME, people)}
    return eoc_jax.read_study(pd.DataFrame(rows | {"confidence": value.clip(0, 10).ravel()}), scale=(0, 10))


def sighted(study, most=4):
    prepared, _, prior = set_up(study, None, None, Structure())
    seen, units = several.propose(prepared.data, prior.limits, prior.conditions, most), prepared.units
    times = [[units.to_user(t, "time") for t in (x.shape.m, x.shape.n)] for x in seen.proposals]
    return np.array(times), [x.effects[0] * units.spread for x in seen.proposals], seen.largest_item_sd * units.spread


def test_the_scores_are_those_of_a_dense_normal():
    prepared, _, prior = set_up(study_with((6.5, 9.5, 2), people=5), None, None, Structure())
    knots = mean_rating.knots_of(prepared.data, prior.limits.spacing)
    mean = mean_rating.MeanRating(prepared.data, 0, knots, prior.limits.spacing)
    curves = candidates_at(knots, prior.limits).curves[:, [3, 40, -200]].astype(float)
    design, ratings = (np.concatenate(x / mean._raters.sd) for x in (mean._raters.knots, mean._raters.ratings))

    def dense(chosen):
        shared, log_weight = mean_rating._shared_covariances(knots, prior.limits.spacing)
        each = np.eye(len(ratings)) + design @ (shared + mean_rating.EFFECT**2 * chosen @ chosen.T) @ design.T
        return logsumexp(log_weight + [stats.multivariate_normal.logpdf(ratings[:, 0], cov=x) for x in each])

    expected = dense(curves) - dense(curves[:, :0])
    assert mean.with_each(curves[:, :2], mean.whitened(curves[:, 2:]))[0] == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize(
    "pushes",
    [
        [(4.5, 7.5, 3), (12.5, 13.5, 3), (19.5, np.inf, 3)],
        [(5.5, 9.5, 3), (14.5, np.inf, 3)],
        # The same mean rating as the last, but the rise reaches other people than the drop did.
        [(5.5, np.inf, 3), (9.5, 14.5, -3)],
        [(19.5, np.inf, -3)],
    ],
)
def test_pushes_are_proposed_with_their_times_and_signs(pushes):
    times, effects, largest_item_sd = sighted(study_with(*pushes))
    np.testing.assert_allclose(times, np.array(pushes)[:, :2], atol=0.5)
    np.testing.assert_allclose(effects, 0.7 * np.array(pushes)[:, 2], rtol=0.5)
    assert largest_item_sd < 1


def test_no_more_are_proposed_than_asked_for():
    assert len(sighted(study_with((4.5, 7.5, 3), (11.5, 13.5, 3), (17.5, np.inf, 3)), most=2)[0]) == 2


def test_one_push_of_any_shape_is_left_to_the_usual_model():
    swing = replace(eoc_jax.PAPER, p=0.3, kick=2.0, damping=0.05, m_sd=2.0)
    studies = [study_with(), study_with((8.5, np.inf, 3)), study_with((8.5, 13.5, -3))]
    assert not any(len(sighted(x)[0]) for x in studies + [eoc_jax.simulate(x)[0] for x in (eoc_jax.PAPER, swing)])


def test_large_items_keep_their_room():
    bounds = [sighted(study_with(items=1.0, seed=seed))[2] for seed in range(10)]
    assert min(bounds) > 1.5


@given(st.lists(st.tuples(st.floats(0.1, 0.2), st.floats(0.02, 1.0)), min_size=1, max_size=4))
def test_windows_divide_the_study_and_hold_their_onsets(gaps_and_durations):
    prepared, _, prior = set_up(study_with(people=3), None, None, Structure())
    gaps, durations = np.transpose(gaps_and_durations)
    onsets = prior.limits.earliest + gaps.cumsum()
    proposals = [Proposal(Candidate(m, m + x, 0.01, 0, 0), np.ones(1)) for m, x in zip(onsets, durations, strict=True)]
    low, high = np.transpose(several.windows(proposals, prepared.data, prior.limits))
    assert (low[0], high[-1]) == (prior.limits.earliest, 1.0) and (low[1:] == high[:-1]).all()
    assert ((low < onsets) & (onsets < high)).all()


@given(st.lists(st.sampled_from([-1.0, 1.0]), max_size=5))
def test_every_pairing_uses_each_change_once_and_ends_against_its_onset(signs):
    found = list(stepwise._pairings(list(enumerate(signs))))
    assert len(found) == len(set(map(str, found)))
    for pushes in found:
        assert sorted(time for push in pushes for time in push if np.isfinite(time)) == list(range(len(signs)))
        assert all(m < n and signs[m] != signs[n] for m, n in pushes if np.isfinite(m + n))
    assert {sum(np.isnan(m) for m, _ in pushes) for pushes in found} == {0, min(len(signs), 1)}


def test_where_everyone_takes_part_an_onset_may_be_an_end():
    def maybe_ends(prevalence):
        study = study_with((4.5, 8.5, 3), (12.5, np.inf, 3), prevalence=prevalence)
        prepared, _, prior = set_up(study, None, None, Structure())
        return several.propose(prepared.data, prior.limits, 1, 4).maybe_ends

    # A drop that lasts, with a rise from 8.5 to 12.5, gives the same mean rating.
    assert maybe_ends(1.0) and not maybe_ends(0.6)
