"""People who jump both ways at one time, and at other times too."""

import numpy as np
import pandas as pd
import pytest

import eoc_jax
import inference
from eoc_cli.pages import results
from eoc_cli.saved import Run

pytestmark = pytest.mark.statistical


def test_further_jumps_beside_a_stir_are_no_forcing():
    rng, people, time = np.random.default_rng(0), 48, np.arange(1.0, 17)
    stirred = rng.choice([-1, 0, 1], people, p=[0.35, 0.3, 0.35])
    jumps = [(8.5, stirred), *((rng.uniform(1, 16, (people, 1)), rng.choice([-1, 1], people)) for _ in range(2))]
    value = 50 + rng.normal(0, 2, (people, len(time))) + sum(12 * way[:, None] * (time > at) for at, way in jumps)
    rows = {"participant": np.repeat(np.arange(people), len(time)), "time": np.tile(time, people)}
    study = eoc_jax.read_study(pd.DataFrame(rows | {"confidence": value.round().ravel()}), scale=(0, 100))
    summary = (result := inference.infer(study)).summary()
    (found,) = summary["both_ways"]
    assert summary["verdict"] != "forcing" and 8 < found["m"]["median"] < 9
    assert [found[way]["median"] for way in ("up", "down")] == pytest.approx(
        [(stirred == x).sum() for x in (1, -1)], abs=6
    )
    assert summary["stir_alone"] and summary["effect"]["low"] < -12 * stirred.mean() < summary["effect"]["high"]
    assert "cannot tell a forcing in one direction" in str(summary) and result.to_frame()["prob_forced"].isna().all()
    run = Run(study, 0, options={"infer": result.provenance["options"]}, posteriors={"confidence": result})
    assert "could not tell from a forcing" in results.build(run)["report.html"]
