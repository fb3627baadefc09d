"""The paper's three simulations, from the parameters in its captions. The captions give no range of times."""

import jax
import numpy as np
import pandas as pd

from eoc_jax.curves import general, objective
from eoc_jax.params import Params

TIMES = np.arange(401) / 20
ONSET, END = 5, 10
OBJECTIVE = Params.from_receptor_provider(a=7, b=0.5, c=0, d=0.25, theta0=0, m=ONSET, n=END, p=10)
ALPHAS = np.arange(41) * 3 / 100
SURFACE = Params(
    alpha=ALPHAS,
    beta=0.5,
    gamma=2.02,
    theta0=0,
    dtheta0=-2.2,
    beta1=0.5,
    gamma1=10,
    theta01=5,
    d1=0.25,
    e=41,
    m=ONSET,
    n=END,
    p=20,
)
SECTIONS = (0.03, 0.69, 1.2)


def objective_certainty() -> pd.DataFrame:
    """The objective certainty by `time`, `with_forcing` and `without_forcing`."""
    with jax.enable_x64(True):
        forced, unforced = (np.asarray(jax.jit(objective)(TIMES, OBJECTIVE._replace(p=p))) for p in (OBJECTIVE.p, 0))
    return pd.DataFrame({"time": TIMES, "with_forcing": forced, "without_forcing": unforced})


def surface() -> pd.DataFrame:
    """The general model's `certainty` at each `alpha` and `time`."""
    with jax.enable_x64(True):
        certainty = np.asarray(jax.jit(general)(TIMES, SURFACE))
    alpha, time = np.meshgrid(ALPHAS, TIMES, indexing="ij")
    return pd.DataFrame({"alpha": alpha.ravel(), "time": time.ravel(), "certainty": certainty.ravel()})


def sections(whole: pd.DataFrame) -> pd.DataFrame:
    """The rows of the `surface` at the three `SECTIONS`."""
    return whole[whole["alpha"].isin(SECTIONS)].reset_index(drop=True)
