import shutil
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest

import eoc_jax
import inference
from inference.results.result import as_saved
from inference.results.rounding import rounded

FIXTURES = sorted((Path(__file__).parents[1] / "saved").glob("*.nc"))


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copy(FIXTURES[0], tmp_path / "result.nc"))


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.name)
def test_results_of_every_release_open_whole(path):
    result = inference.load(path)
    expected = pd.read_csv(path.with_suffix(".csv"), keep_default_na=False, na_values="", dtype={"participant": str})
    pd.testing.assert_frame_equal(result.to_frame()[expected.columns], expected, check_dtype=False)
    assert result.summary()["verdict"] in str(result)
    assert result.provenance["seed"] == 0
    assert np.isfinite(result.predict([30.0])["median"]).all()
    assert result.plot().figure is not None
    assert len(az.summary(az.from_netcdf(path), var_names=["prevalence", "p_pop", "m_pop", "n_pop"])) == 4


def test_saving_and_loading_only_round(tmp_path):
    result = inference.infer(eoc_jax.simulate(people=5)[0], draws=25, max_draws=25, chains=2)
    result.save(tmp_path / "new" / "result.nc")
    loaded = inference.load(tmp_path / "new" / "result.nc")
    assert (loaded.summary(), loaded.provenance) == (result.summary(), result.provenance)
    for group in (
        "posterior",
        "posterior_predictive",
        "background",
        "log_likelihood",
        "prior",
        "prior_predictive",
        "observed_data",
    ):
        assert loaded._groups[group].identical(rounded(result._groups)[group])
    pd.testing.assert_frame_equal(loaded.study.to_frame(), result.study.to_frame())
    unread = as_saved(result)
    assert all(group.identical(unread._groups[name]) for name, group in loaded._groups.items())
    pd.testing.assert_frame_equal(unread.to_frame(), loaded.to_frame(), check_exact=True)


def test_a_failed_save_leaves_the_earlier_file(copy, monkeypatch):
    before, result = copy.read_bytes(), inference.load(copy)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        result.save(copy)
    assert copy.read_bytes() == before
    assert list(copy.parent.iterdir()) == [copy]


def test_a_newer_format_asks_for_a_newer_release(copy):
    with h5py.File(copy, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(eoc_jax.InputError, match=r"format 99.*Install a newer eoc"):
        inference.load(copy)


def test_a_cut_file_and_a_changed_number_are_found(copy):
    whole = bytearray(copy.read_bytes())
    with h5py.File(copy) as file:
        offset = file["posterior/p_pop"].id.get_chunk_info(0).byte_offset
    whole[offset + 8] ^= 0xFF
    for damaged in (whole, whole[: len(whole) // 2], b""):
        copy.write_bytes(damaged)
        with pytest.raises(eoc_jax.InputError, match=r"result\.nc: is damaged"):
            inference.load(copy)
