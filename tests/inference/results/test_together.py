"""Moving together and following, against brute force and simulated truth."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.groups import discussion, unfitted
from inference.results.together import FOUND_BELOW, against_shams


@given(st.lists(st.integers(2, 4), min_size=2, max_size=4), st.integers(0, 1000))
def test_the_correlation_is_that_of_a_member_with_the_mean_of_the_rest(sizes, seed):
    rng = np.random.default_rng(seed)
    group = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    grid = rng.normal(size=(len(group), 5))
    rest = np.array([grid[(group == x) & (np.arange(len(group)) != i)].mean(0) for i, x in enumerate(group)])
    expected = (grid * rest).sum() / np.sqrt((grid**2).sum() * (rest**2).sum())
    assert against_shams(grid, group, 0 * group)[0] == pytest.approx(expected)


def test_sham_groups_are_every_way_to_pair_people_within_a_condition():
    grid, group = np.random.default_rng(0).normal(size=(6, 4)), np.repeat([0, 1, 2], 2)
    condition = np.array([0, 0, 0, 0, 1, 1])
    every = {round(against_shams(grid[[*x, 4, 5]], group, condition)[0], 9) for x in itertools.permutations(range(4))}
    assert set(against_shams(grid, group, condition)[1].round(9)) == every and len(every) == 3


def test_leaders_are_named_rightly_and_none_where_all_pull_each_other():
    named = []
    for seed in range(6):
        study, led = discussion(seed, led=0.5, reports=48)
        together, leaders = unfitted(study)
        named += [has_one and who[0] == "A" for who, has_one in zip(leaders, led, strict=True) if who]
        assert together["p_value"] < FOUND_BELOW
    assert len(named) > 8 and np.mean(named) > 0.85
    assert sum(bool(x) for seed in range(6) for x in unfitted(discussion(seed, pull=0.4, reports=48)[0])[1]) <= 1
