import math

import numpy as np
import pytest

from eoc_jax.progress import silent
from inference.convergence import KEPT, assess, rounds
from inference.parameters import Latent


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


class Counter:
    """Its draws are their own numbers."""

    done = 0

    def warm_up(self, progress):
        pass

    def learn(self, draws):
        pass

    def draw(self, count):
        self.done += count
        return Latent(*[np.arange(self.done - count, self.done)[None]] * 3)


def test_rounds_go_on_to_the_budget_and_keep_a_bounded_even_sample():
    every = list(rounds(Counter(), 500, 20_000, silent))
    assert every[0].draws.own.tolist() == [list(range(500))]
    assert [kept.last for kept in every] == [False] * (len(every) - 1) + [True]
    assert every[-1].iterations == 20_000
    numbers = every[-1].draws.own[0]
    assert len(numbers) == KEPT
    assert 4000 <= numbers[0] < 4050 and numbers[-1] > 19_950
    assert np.diff(numbers).min() > 0 and np.diff(numbers).max() <= 2 * np.diff(numbers).min()
