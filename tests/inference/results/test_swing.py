"""What the answer says of the forcing's shape, of the spread of onsets, and of a model that does not fit."""

import pytest

from tests.made_up import around, changed, current, made_up

SWING = {"drop": 0.0, "kick": 2.0}


def test_a_plain_drop_takes_two_sentences_more():
    old, new = (result.summary().sentences() for result in (made_up(), current()))
    assert len(new) == len(old) + 2 and new[:3] == old[:3]
    assert new[3] == "People were forced at about the same time (standard deviation 0.10 min, 0.00 to 0.30)."
    assert new[5] == "The forcing added no oscillation larger than 0.5 points."


def test_a_swing_alone_is_not_called_a_drop():
    assert changed(current(**SWING), p=around(0.1, 0.2)).summary().sentences()[4:] == [
        "No lasting shift in the equilibrium is established: the drop is 0.10 points (-0.10 to 0.30).",
        "The forcing added an oscillation that starts upwards, with a kick (its height without damping) of "
        "2.00 points (1.80 to 2.20).",
        "The oscillation has a period of 5.0 min (4.5 to 5.5) and a damping ratio of 0.10 (0.05 to 0.15), so each "
        "cycle is about 53% as high as the one before.",
    ]


@pytest.mark.parametrize(
    ("changes", "said", "unsaid"),
    [
        ({"damping_ratio": around(0.9, 0.2)}, "is a single passing bump, and not a lasting", "added an oscillation"),
        ({"damping_ratio": around(0.6, 0.3)}, "is probably a single passing bump", "added an oscillation"),
        ({"damping_ratio": around(0.4, 0.3)}, "also allow a single passing bump", "not a lasting"),
        ({"damping": {"forced": around(0.3, 0.1)}}, "damping ratio of 0.30", "0.10 (0.05"),
        ({"kick": around(-2, 0.2)}, "downwards, with a kick (its height without damping) of 2.00", "upwards"),
        ({"kick": around(1, 3)}, "in a direction that the data leave open", "upwards"),
        ({"oscillation": "cannot tell", "prob_oscillation": 0.3}, "the probability is 30%, and its height", "period"),
        (
            {"shapes": {"drop": 0.02, "swing": 0.3, "both": 0.68}},
            "a shift with a swing (probability 68%), or a swing with a shift of under 0.5 points (probability 30%).",
            "alone",
        ),
        ({"timing": "own times"}, "The average onset was at about 6.50 min", "It began"),
        ({"timing": "cannot tell"}, "cannot tell whether people were forced together", "It began"),
        ({"verdict": "inconclusive"}, "inconclusive", "kick"),
    ],
)
def test_the_words_follow_the_numbers(changes, said, unsaid):
    told = str(changed(current(**SWING), **changes))
    assert said in told and unsaid not in told


def test_each_reading_has_its_own_shape():
    shared = {"prevalence": around(0.6, 0.1), "n": around(12, 1), "prob_still_on": 0.0}
    swing = shared | {"probability": 0.6, "p": around(0.1, 0.3), "kick": around(2, 0.3), "m": around(6, 0.3)}
    drop = shared | {"probability": 0.4, "p": around(3, 0.3), "kick": around(0, 0.3), "m": around(8, 0.3)}
    result = changed(current(), readings=[swing, drop], oscillation="cannot tell", prob_oscillation=0.6)
    first, second, _, both = result.summary().sentences()[3:]
    assert "no established effect" in first and "starts upwards" in first
    assert "lowered the equilibrium by about 3.00" in second and "kick" not in second
    assert "cannot tell" in both and "60%" in both


def test_opposite_kicks_of_two_conditions_do_not_cancel():
    result = current(conditions=("a", "b"), **SWING)
    up = result.summary()["conditions"]["a"]
    conditions = {"a": up, "b": up | {"kick": around(-2, 0.2)}}
    told = str(changed(result, conditions=conditions, oscillation="no", kick=around(0, 0.2)))
    assert told.index("upwards") < told.index("Condition b") < told.index("downwards") < told.index("period of 5.0")
    assert "no oscillation" not in told and "The kick in a less that in b is 0.50" in told


def test_each_kind_is_judged_by_its_own_kick():
    result = current(kinds=True)
    schedule = result.summary()["schedule"] | {"kicks": {"praise": around(0.4, 0.3), "pressure": around(-2, 0.3)}}
    praise, pressure, rhythm = changed(result, schedule=schedule).summary().sentences()[2:5]
    assert "cannot tell" in praise and "starts downwards" in pressure and "period of 5.0" in rhythm
    assert str(result).count("no oscillation") == 2 and "same time" not in str(result)


@pytest.mark.parametrize(
    ("verdict", "doubt"), [("forcing", "size and timing of the forcing"), ("no forcing", "verdict")]
)
def test_a_misfit_is_in_the_first_sentence(verdict, doubt):
    first = changed(current(verdict), misfit=["they swing", "they jump"]).summary().sentences()[0]
    assert f"{doubt} should not be relied on, because the model does not fit the ratings" in first
    assert first.endswith("in 2 respects: they swing; they jump.")
    assert "relied" not in str(current(verdict))


def test_what_is_ruled_out_is_a_shift_and_not_a_swing():
    assert ["not for an oscillation" in str(made("no forcing")) for made in (current, made_up)] == [True, False]


def test_an_earlier_releases_caution_about_other_priors_goes():
    result = changed(made_up(), warnings=[{"about": "priors", "text": "The verdict depends on the priors. It ..."}])
    sound = [{"prior": "p is larger", "priors": {"p": [1, 2]}, "bayes_factor": 2.0, "verdict": "inconclusive"}]
    assert "depends on" not in str(result) and "depends on" in str(changed(result, other_priors=sound))


def test_a_swing_that_separate_pushes_would_explain_is_not_claimed():
    told = str(changed(current(kick=2.0), oscillation="cannot tell", or_pushes_at=[6.5, 11.5]))
    assert "cannot tell an oscillation from separate pushes at about 6.5 and 11.5 min" in told and "period" not in told
