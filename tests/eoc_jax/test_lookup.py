import numpy as np
import pytest

from eoc_jax import InputError
from eoc_jax.lookup import find_participant

LONG = 2**60


@pytest.mark.parametrize(
    ("given", "labels", "found"),
    [
        (7, ["70", "7", "07"], "7"),
        (np.int64(70), ["7", "070"], "070"),
        (np.float32(7), ["70", "7"], "7"),
        (LONG + 1, [f"0{LONG}", f"0{LONG + 1}"], f"0{LONG + 1}"),
        ("Zo\u00eb", ["Zoe", "Zoe\u0308"], "Zoe\u0308"),
    ],
)
def test_a_name_is_found_as_a_user_would_give_it(given, labels, found):
    assert find_participant(given, labels) == found


@pytest.mark.parametrize(
    ("given", "labels", "message"),
    [
        (7, ["07", "007"], "could be '07' or '007'"),
        ("7", ["007"], "no participant '7'. Choose from: 007"),
        (True, ["1"], "no participant 'True'"),
        (7, [*map(str, range(10, 40)), "7 (G1)", "7 (G2)"], r"Choose from: 7 \(G1\), 7 \(G2\), 10, .*, \.\.\.$"),
    ],
)
def test_a_doubtful_name_is_not_guessed(given, labels, message):
    with pytest.raises(InputError, match=message):
        find_participant(given, labels)
