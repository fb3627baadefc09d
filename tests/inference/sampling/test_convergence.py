import math

import numpy as np
import pytest

from eoc_jax.progress import silent
from inference.sampling.convergence import FEWEST_KEPT, Budget, assess, rounds


def independent():
    return np.random.default_rng(0).normal(size=(4, 1000))


def test_independent_draws_have_converged():
    assert assess({"a": independent()}).reached


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x + np.arange(4)[:, None] / 4,
        lambda x: np.repeat(x[:, :50], 20, axis=1),
        lambda x: np.where(x > 3, math.nan, x),
        lambda x: 0 * x,
    ],
    ids=["chains apart", "few effective draws", "a NaN", "frozen"],
)
def test_one_bad_parameter_is_enough_to_fail(spoil):
    assert not assess({"good": independent(), "bad": spoil(independent())}).reached


def test_the_kick_is_held_to_looser_limits_and_counts_only_where_it_fails_them():
    good, slow, apart = (
        independent(),
        np.repeat(independent()[:, :50], 20, axis=1),
        independent() + np.arange(4)[:, None],
    )
    assert assess({"p_pop": good, "kick_pop": slow}) == assess({"p_pop": good})
    assert assess({"p_pop": good, "kick_pop": apart}).max_rhat > 1.3


class Counter:
    """Its draws are the numbers of their iterations."""

    def __init__(self):
        self.done = 0

    def warm_up(self, progress):
        pass

    def learn(self, draws):
        pass

    def draw(self, count, every):
        self.done += count * every
        return np.tile(np.arange(self.done - count * every, self.done, every) + every, (4, 1))


def run(watch, draws=500, most=20_000):
    sampler = Counter()
    return sampler, list(rounds(sampler, Budget("sweep", 4, draws, most), lambda x: {"x": watch(x)}, silent))[-1]


def test_sampling_stops_as_soon_as_it_has_converged():
    _, found = run(lambda draws: independent())
    assert found.convergence.reached and found.draws[0].tolist() == list(range(1, 501))
    assert run(lambda draws: independent(), draws=3000)[1].draws.shape == (4, 1000)


def test_slow_chains_go_on_to_the_budget_and_keep_a_bounded_even_sample():
    _, found = run(lambda draws: np.repeat(independent()[:, :50], 20, axis=1))
    numbers = found.draws[0]
    assert not found.convergence.reached
    assert found.iterations == numbers[-1] == 20_000 and len(numbers) == FEWEST_KEPT
    assert numbers[0] == pytest.approx(found.iterations / 5, rel=0.02)
    # The last draw alone may come early, to end on the budget.
    assert np.diff(numbers).min() > 0 and np.diff(numbers).max() <= 2 * np.diff(numbers[:-1]).min()


def one_chain_apart(when):
    def watch(draws):
        x = independent()[:, : draws.shape[1]]
        x[0] += 10 * when(draws[0])
        return x

    return watch


def test_chains_that_never_meet_are_given_up_after_an_eighth_of_a_large_budget():
    stuck = one_chain_apart(lambda number: number > 0)
    found = run(stuck, most=120_000)[1]
    assert not found.convergence.reached and 15_000 <= found.iterations < 19_000
    assert run(stuck, most=9_000)[1].iterations == 9_000


def test_a_chain_that_has_just_joined_the_others_is_waited_for():
    found = run(one_chain_apart(lambda number: number < 11_000), most=100_000)[1]
    assert found.convergence.reached and found.iterations > 40_000
