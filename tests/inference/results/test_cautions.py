"""The warnings that follow from the draws."""

import pytest

from inference.results import cautions
from inference.results.result import group_of
from tests.made_up import changed, current, made_up

SIGNS = [[[1, 1]], [[1, -1]]]  # By chain and condition.


def test_the_condition_on_which_chains_disagree_is_named():
    result = made_up(conditions=("a", "b"))
    assert not cautions._about_rivals(group_of(result, "posterior"))
    split = changed(result, {"p_condition": lambda x: x["p_condition"] * SIGNS})
    (text,) = cautions._about_rivals(group_of(split, "posterior"))
    assert "different readings of b." in text


@pytest.mark.parametrize("time", ["m_pop", "n_pop", "kick_pop"])
def test_chains_at_two_onsets_ends_or_kicks_are_told_from_slow_ones(time):
    assert not cautions._about_rivals(group_of(current(), "posterior"))
    assert cautions._about_rivals(group_of(changed(current(), {time: lambda x: x[time] + [[0], [4]]}), "posterior"))


def test_a_control_arm_warns_against_the_whole_studys_prevalence():
    (text,) = cautions._about_prevalence(made_up(conditions=("a", "b")).summary())
    assert text.startswith("No forcing was established in b,")
