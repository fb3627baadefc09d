"""All that differs between ArviZ 0.x (`InferenceData`) and 1.x (`DataTree`)."""

import tempfile
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float

with warnings.catch_warnings():
    # ArviZ 0.23 announces its successor on import.
    warnings.simplefilter("ignore", FutureWarning)
    try:
        import arviz as az
    except OSError:
        # It notes the day of that in the user's cache folder, which may not be writable. Lend it another.
        from unittest import mock

        with tempfile.TemporaryDirectory() as _spare, mock.patch("platformdirs.user_cache_dir", return_value=_spare):
            import arviz as az

LEGACY = az.__version__.startswith("0.")

Chains = Float[np.ndarray, "chain draw *rest"]


def to_arviz(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> Any:
    """The container that the installed ArviZ works on."""
    if LEGACY:
        return az.InferenceData(attrs=dict(attrs), **groups)  # type: ignore[arg-type]
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})


def rhat(draws: Chains) -> np.ndarray:
    """Rank-normalised split R-hat."""
    return _diagnose(az.rhat, draws, method="rank")


def ess(draws: Chains, method: str) -> np.ndarray:
    """The effective sample size for the `"bulk"`, the `"tail"` or the `"mean"`."""
    found = _diagnose(az.ess, draws, method=method)
    if method == "tail" and not LEGACY:
        # The default tails of 1.x are not the 5% of 0.x, and a saved file must pass under both.
        found = np.minimum(found, _diagnose(az.ess, draws, method=method, prob=(0.05, 0.95)))
    return found


def _diagnose(function: Any, draws: Chains, **options: Any) -> np.ndarray:
    dims = ["chain", "draw", *(f"axis{i}" for i in range(draws.ndim - 2))]
    # A constant gives NaN, which the caller handles. A filter of warnings would reach other threads too.
    with np.errstate(all="ignore"):
        return np.asarray(function(xr.Dataset({"x": (dims, draws)}), **options)["x"], float)
