"""`fit`: least squares for every series of a study."""

import jax
import numpy as np
import pandas as pd

from eoc_jax.least_squares.problem import pose, units_of
from eoc_jax.least_squares.results import Fits
from eoc_jax.least_squares.search import search
from eoc_jax.progress import silent
from eoc_jax.units import Units, pad

_search = jax.jit(search, static_argnums=4)


def fit(
    study,
    *,
    measure=None,
    width=0.0,
    effort=1,
    optimizer=None,
    ridge=1e-4,
    dtype="float64",
    device=None,
    seed=0,
    progress=silent,
):
    study = study if measure is None else study.select(measure)
    rows = np.flatnonzero(study.series["reports"] >= 4)
    padded = pad(study, rows, -(-int(study.series["reports"].max()) // 16) * 16)
    units = units_of(padded)
    with jax.enable_x64(True):
        found = jax.device_get(
            _search(pose(padded, units, width), np.float64(ridge), 2 + 4 * effort, jax.random.key(seed), None)
        )
    u = Units(*(x[:, 0] for x in units))
    t = {"status": "fitted"}
    for k, suffix in ((1, ""), (0, "_unforced")):
        t["sse" + suffix] = u.to_user(found.sse[k], "points squared")
        for name, dimension in (("alpha", "rate"), ("beta", "rate squared"), ("beta1", "rate")):
            t[name + suffix] = u.to_user(getattr(found.shape, name)[k], dimension)
        for j, name in enumerate(("start", "swing", "slope"), 1):
            t[name + suffix] = u.to_user(found.amplitudes[k, j], "points")
    t["p"], t["kick"] = (u.to_user(found.amplitudes[1, j], "points") for j in (4, 5))
    t["displacement"] = u.to_user(found.displacement[1], "points")
    t["still_on"] = found.shape.n[1] >= 1
    t["m"] = u.to_user(found.shape.m[1], "time")
    t["n"] = np.where(t["still_on"], np.inf, u.to_user(found.shape.n[1], "time"))
    t["regime"] = np.where(t["alpha"] ** 2 < t["beta"], "oscillating", "overdamped")
    t["equilibrium_unforced_model"], t["equilibrium"] = u.to_user(found.amplitudes[:, 0], "rating")
    t["equilibrium_forced"] = t["equilibrium"] - t["p"]
    table = study.series.join(pd.DataFrame(t, index=rows)).assign(width=width)
    return Fits(study, table.fillna({"status": "not fitted: too few reports"}))
