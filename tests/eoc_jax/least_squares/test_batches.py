import os
import re
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest

from eoc_jax import fit, simulate
from eoc_jax.least_squares import batches


def test_a_second_study_with_other_options_is_not_traced_again(short_fits, monkeypatch):
    traces = []
    monkeypatch.setattr(batches, "sharded", lambda *arguments: traces.append(arguments))
    table = fit(simulate(people=75, reports=(8, 15), seed=5)[0], effort=2, ridge=0.01, seed=3).to_frame()
    assert table["sse"].count() == 75
    assert not traces


def test_a_long_series_does_not_pad_the_short_ones(study_of, monkeypatch):
    shapes, solve = [], batches.solve

    def spy(program, problem, settings):
        shapes.append(problem.time.shape)
        return solve(program, problem, settings)

    monkeypatch.setattr("eoc_jax.least_squares.fitting.solve", spy)
    rng = np.random.default_rng(0)
    fit(study_of(**{f"P{k}": (np.arange(n), rng.normal(size=n)) for k, n in enumerate([12, 60, 14])}))
    assert shapes == [(16, 2), (64, 1)]


def test_buckets_hold_their_series_in_whole_blocks_with_little_waste():
    reports = np.arange(1, 5000)
    lengths = batches.bucket(reports)
    assert ((lengths >= reports) & (lengths % 16 == 0) & (lengths <= np.maximum(2 * reports, 16))).all()
    assert len(np.unique(lengths)) <= 16


def test_the_size_of_a_batch_changes_nothing(monkeypatch):
    study, _ = simulate(people=100)
    whole = fit(study).to_frame()
    monkeypatch.setattr(batches, "BATCH_REPORTS", 1)
    assert fit(study).to_frame().equals(whole)


def test_several_devices_give_the_results_of_one(tmp_path):
    script = f"""
import jax, eoc_jax
from eoc_jax.least_squares import batches
eoc_jax.fit(eoc_jax.simulate(people=60)[0]).to_frame().to_csv({str(tmp_path / "fits.csv")!r})
program = batches.Program(16, False, jax.numpy.dtype("float64"), None, tuple(jax.devices()))
assert all(x.input_shardings[0][0][0].time.shard_shape((48, 16)) == (16, 16) for x in batches.compiled(program))
assert batches.compiled.cache_info().misses == 1
"""
    environment = {**os.environ, "JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    sharded, single = pd.read_csv(tmp_path / "fits.csv"), fit(simulate(people=60)[0], device="cpu").to_frame()
    assert sharded["status"].tolist() == single["status"].tolist()
    numbers = single.select_dtypes(float).columns
    np.testing.assert_allclose(sharded[numbers], single[numbers], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("stage", batches.STAGES)
@pytest.mark.parametrize("schedule", [(), (4, 2)])
def test_lowers_for_cuda_without_a_host_callback(x64, stage, schedule):
    program = batches.Program(32, True, np.dtype("float64"), None, tuple(jax.devices()[:1]), schedule)
    function, shardings = batches.sharded(stage, program)
    exporter = jax.export.export(jax.jit(function, in_shardings=shardings), platforms=["cuda"])
    exported = exporter(*batches.arguments(stage, program))
    assert exported.platforms == ("cuda",)
    assert "stablehlo.while" in exported.mlir_module()
    calls = re.findall(r"custom_call @([\w.]+)", exported.mlir_module())
    assert not [name for name in calls if "callback" in name]
