import arviz as az
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from inference import arviz_compat
from inference.results import netcdf
from inference.results.rounding import STEP, rounded

DRAWS = ("chain", "draw")


def once(name, values, group="posterior"):
    dims = (*DRAWS, "report")[: values.ndim]
    return rounded({group: xr.Dataset({name: (dims, values)})})[group][name].values


@given(seed=st.integers(0, 999), origin=st.sampled_from([0, -3, 1.7e9]), unit=st.sampled_from([1e-3, 1, 3600]))
def test_a_draw_moves_by_a_sliver_of_its_spread_in_any_unit(seed, origin, unit):
    draws = origin + unit * np.random.default_rng(seed).normal(size=(4, 200, 5)) * [1, 10, 0.1, 1, 1]
    spread = np.subtract(*np.quantile(draws, [0.75, 0.25], axis=(0, 1)))
    assert 0 < (abs(once("m", draws) - draws) / spread).max() < STEP


def test_signs_ends_constants_steps_and_the_population_stay():
    rng = np.random.default_rng(0)
    rate, clipped = np.exp(rng.normal(0, 6, (2, 300, 4))), rng.normal(size=(2, 300, 4)).clip(-0.7, 1.3)
    np.testing.assert_allclose(once("beta", rate), rate, rtol=STEP)
    assert set(once("rating", clipped)[(clipped == -0.7) | (clipped == 1.3)]) == {-0.7, 1.3}
    rate[..., 0], rate[..., 1] = 0.1, np.inf
    for same, kept in ((rate, np.s_[..., :2]), (clipped.round(1), ...), (clipped[..., 0], ...)):
        np.testing.assert_array_equal(once("x", same)[kept], same[kept])


def loo(groups):
    found = az.loo(arviz_compat.to_arviz(groups, {}), pointwise=True, reff=1.0)
    return float(found.elpd_loo if arviz_compat.LEGACY else found.elpd), np.asarray(found.pareto_k)


def test_loo_and_the_diagnostics_keep_their_values_in_half_the_bytes():
    rng = np.random.default_rng(0)
    means = rng.normal(0, 0.4, (4, 500, 60))
    exact = {
        "posterior": xr.Dataset({"p": ((*DRAWS, "participant"), means)}),
        "log_likelihood": xr.Dataset({"rating": ((*DRAWS, "report"), -1 - (means - rng.normal(size=60)) ** 2 / 2)}),
    }
    short = rounded(exact)
    (elpd, k), (same_elpd, same_k) = loo(exact), loo(short)
    assert same_elpd == pytest.approx(elpd, abs=0.01)
    np.testing.assert_allclose(same_k, k, atol=0.005)
    np.testing.assert_allclose(*(arviz_compat.rhat(x["posterior"]["p"].values) for x in (exact, short)), atol=5e-4)
    assert 2 * len(netcdf.to_bytes(short, {})) < len(netcdf.to_bytes(exact, {}))
    assert rounded(short)["posterior"].identical(short["posterior"])


def test_xarray_and_arviz_read_every_kind_of_variable_back(tmp_path):
    variables = {
        "p": ((*DRAWS, "participant"), np.arange(12.0).reshape(2, 3, 2), {"meaning": "drop"}),
        "forced": ("participant", [True, False]),
        "status": ("participant", np.array(["", "Ştefan"], object)),
        "time": ("unnamed", np.float32([1, np.nan, np.inf])),
        "nothing": ("empty", np.zeros(0)),
        "one": ((), 3),
    }
    coords = {"chain": [0, 1], "draw": [0, 2, 4], "participant": ["007", "张伟"], "arm": ("participant", ["a", "b"])}
    group = xr.Dataset(variables, coords, {"study": "é" * 100_000})
    (tmp_path / "a.nc").write_bytes(netcdf.to_bytes({"posterior": group}, {"format_version": 2}))
    with xr.open_datatree(tmp_path / "a.nc", engine="h5netcdf") as tree:
        xr.testing.assert_identical(tree["posterior"].to_dataset(), group)
        assert tree.attrs == {"format_version": 2}
    assert az.from_netcdf(tmp_path / "a.nc")["posterior"]["p"].equals(group["p"])


def test_ratings_on_a_fine_scale_take_under_two_bytes_each(tmp_path):
    ratings = (1 + 0.0055 * np.random.default_rng(0).normal(450, 130, (4, 500, 100)).round()).astype(np.float32)
    group = xr.Dataset({"rating": (("chain", "draw", "report"), ratings)})
    assert (tmp_path / "a.nc").write_bytes(netcdf.to_bytes({"posterior": group}, {})) < 2 * ratings.size
    with xr.open_datatree(tmp_path / "a.nc", engine="h5netcdf") as tree:
        assert tree["posterior"]["rating"].equals(group["rating"])
