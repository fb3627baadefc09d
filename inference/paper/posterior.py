"""The draws behind the posterior counterparts. A statistic is taken over people within each draw."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from eoc_jax.study import labels
from inference.results.result import Result

# Keywords of `infer`. The model without forcing splits the damping too, so that the two differ in nothing else.
MODELS = {"forced": {"split_damping": True}, "unforced": {"split_damping": True, "forcing": False}}


class Posteriors(NamedTuple):
    """One measure under the two `MODELS`."""

    forced: Result
    unforced: Result


def converged(result: Result) -> bool:
    """Whether its numbers may be reported."""
    return result.summary()["verdict"] != "not converged"


def by_person(result: Result, name: str, group: str = "posterior") -> pd.DataFrame:
    """A row a draw and a column a person. Beside the saved variables there are `gamma1` and `forced_p`."""
    if name == "gamma1":
        return by_person(result, "equilibrium", group) * by_person(result, "beta1", group)
    if name == "forced_p":
        return if_forced(result, "p", group).fillna(0.0)
    draws = result.idata[group][name]
    return pd.DataFrame(np.concatenate(draws.values), columns=draws["participant"].values)


def if_forced(result: Result, name: str, group: str = "posterior") -> pd.DataFrame:
    """As `by_person`, but NaN where that draw has the person unforced."""
    return by_person(result, name, group).where(by_person(result, "forced", group) > 0)


def share_of_forced(result: Result, holds: pd.DataFrame, group: str = "posterior") -> Float[np.ndarray, " draws"]:
    """In each draw that has someone forced, the share of them for whom this `holds`."""
    return holds.astype(float).where(by_person(result, "forced", group) > 0).mean(axis=1).dropna().to_numpy()


def last_reports(result: Result) -> pd.Series:
    """The time of the last report of each person in the posterior."""
    return pd.Series({name: time[-1] for name, time, _ in _reports(result)})


def relative_errors(result: Result) -> pd.Series:
    """Of each person's median curve, which leaves out their drift."""
    return pd.Series(
        {
            name: np.linalg.norm(value - result.predict(time, name)["median"]) / (np.linalg.norm(value) or np.nan)
            for name, time, value in _reports(result)
        }
    )


def _reports(result: Result) -> list[tuple[str, np.ndarray, np.ndarray]]:
    study, pooled = result.study, set(result.idata["posterior"]["participant"].values)
    times, values = (study.by_series(x) for x in (study.time, study.value))
    return [series for series in zip(labels(study.series), times, values, strict=True) if series[0] in pooled]
