"""The paper's tables and tests, with each posterior counterpart as a median and a 95% interval."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ttest_rel

from inference.paper import posterior
from inference.paper.posterior import Posteriors, by_person, converged, if_forced, share_of_forced
from inference.results.result import Result
from inference.results.tables import interval

STATISTICS = ("mean", "median", "std", "min", "max")
COUNTERPART = ["posterior", "posterior_low", "posterior_high"]
Row = dict[str, Any]


def table_1(quantities: pd.DataFrame, posteriors: Posteriors | None) -> pd.DataFrame:
    """A row for each quantity and statistic. The posterior's `p` is a drop, so it stands beside `drop` too."""
    result = _usable(posteriors)
    errors = posterior.relative_errors(result) if result else None
    rows = []
    for name in ("relative_error", "distance", "p", "drop", "m", "n"):
        source = {"drop": "p"}.get(name, name)
        draws = if_forced(result, source) if result and source in ("p", "m", "n") else None
        for statistic in STATISTICS:
            # A forcing that never ends has no mean end.
            with np.errstate(invalid="ignore"):
                row = {"quantity": name, "statistic": statistic, "least_squares": quantities[name].agg(statistic)}
                if draws is not None:
                    row |= _counterpart(getattr(draws, statistic)(axis=1))
            if name == "relative_error" and errors is not None:
                row["posterior"] = errors.agg(statistic)
            rows.append(row)
    return pd.DataFrame(rows, columns=["quantity", "statistic", "least_squares", *COUNTERPART])


def shares(quantities: pd.DataFrame, posteriors: Posteriors | None, window: tuple[float, float]) -> pd.DataFrame:
    """A row for each of the paper's counts: `count` of `series`, their share, and the posterior's and prior's share."""
    q = quantities
    counted = {
        "p_above_1": (q["p"] > 1, q["p"]),
        "p_above_1_second_start": (q["p_second_start"] > 1, q["p_second_start"]),
        "drop_above_1": (q["drop"] > 1, q["drop"]),
        "onset_in_window": (q["m"].between(*window), q["m"]),
        "still_on": (q["n"] > q["last_report"], q["n"]),
        "lower_equilibrium": (q["equilibrium_change"] < 0, q["equilibrium_change"]),
    }
    result = _usable(posteriors)
    after, before = (dict(_share_draws(result, window, group)) if result else {} for group in ("posterior", "prior"))
    rows = [
        {
            "quantity": name,
            "count": int(holds.sum()),
            "series": known.count(),
            "least_squares": holds[known.notna()].mean(),
            **_counterpart(after.get(name, [])),
            **_counterpart(before.get(name, []), "prior"),
        }
        for name, (holds, known) in counted.items()
    ]
    columns = ["quantity", "count", "series", "least_squares", *COUNTERPART, "prior", "prior_low", "prior_high"]
    return pd.DataFrame(rows, columns=columns)


def paired_tests(quantities: pd.DataFrame, posteriors: Posteriors | None) -> pd.DataFrame:
    """For `beta1` and `gamma1`, the mean over people with forcing in the model, less that without."""
    rows = []
    for name in ("beta1", "gamma1"):
        pairs = quantities[[name, f"{name}_unforced_model"]].dropna().to_numpy().T
        row: Row = {"quantity": name, "series": pairs.shape[1]}
        if pairs.shape[1] > 1:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # Equal pairs give NaN, which the tables show.
                test = ttest_rel(*pairs)
            row |= {"least_squares": np.mean(pairs[0] - pairs[1]), "t": test.statistic, "df": test.df}
            row["p_value"] = test.pvalue
        if posteriors and all(map(converged, posteriors)):
            within, without = (by_person(result, name).mean(axis=1).to_numpy() for result in posteriors)
            # The two posteriors are separate, so every pairing of their draws is as good as any other.
            row |= _counterpart(np.subtract.outer(_thinned(within), _thinned(without)).ravel())
        rows.append(row)
    return pd.DataFrame(rows, columns=["quantity", "series", "least_squares", "t", "df", "p_value", *COUNTERPART])


def _share_draws(result: Result, window: tuple[float, float], group: str) -> Iterator[tuple[str, Any]]:
    forced, drop, m, n = (by_person(result, name, group) for name in ("forced", "forced_p", "m", "n"))
    # The paper's test asks who is forced, and the posterior answers that with no threshold.
    yield "p_above_1", forced.mean(axis=1)
    yield "p_above_1_second_start", forced.mean(axis=1)
    yield "drop_above_1", (drop > 1).mean(axis=1)
    yield "onset_in_window", share_of_forced(result, (window[0] <= m) & (m <= window[1]), group)
    yield "still_on", share_of_forced(result, n > posterior.last_reports(result), group)
    yield "lower_equilibrium", (drop > 0).mean(axis=1)


def _usable(posteriors: Posteriors | None) -> Result | None:
    return posteriors.forced if posteriors and converged(posteriors.forced) else None


def _counterpart(draws: Any, name: str = "posterior") -> Row:
    draws = np.asarray(draws, float)
    if not len(draws := draws[~np.isnan(draws)]):
        return {}
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval(draws).values(), strict=True))


def _thinned(draws: np.ndarray) -> np.ndarray:
    return draws[:: -(-len(draws) // 1000)]
