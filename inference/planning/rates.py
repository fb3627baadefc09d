"""Power, false alarms and the onset's precision, with their Monte Carlo errors."""

import math

import pandas as pd
from scipy.stats import binomtest


def design_table(replicates: pd.DataFrame) -> pd.DataFrame:
    """A row a design, the fewest ratings in all first. docs/planning.md explains the columns."""
    rows = [
        {"people": people, "reports": reports, "ratings": people * reports, **_rates(runs)}  # type: ignore[operator]
        for (people, reports), runs in replicates.groupby(["people", "reports"])
    ]
    return pd.DataFrame(rows).sort_values(["ratings", "people"], ignore_index=True)


def _rates(runs: pd.DataFrame) -> dict[str, float]:
    forced, null = runs[runs["forced"]], runs[~runs["forced"]]
    found, alarms = (int((part["verdict"] == "forcing").sum()) for part in (forced, null))
    lost, lost_null = (int((part["verdict"] == "not converged").sum()) for part in (forced, null))
    widths = (forced["m_high"] - forced["m_low"])[forced["verdict"] != "not converged"]
    power = binomtest(found, len(forced)).proportion_ci()
    return {
        "replicates": len(forced),
        **_share("power", found, len(forced)),
        "power_low": power.low,
        "power_high": power.high,
        # A run that did not converge is no proof of a quiet detector: the interval lets it go either way.
        **_share("false_alarm", alarms, len(null) - lost_null),
        "false_alarm_low": binomtest(alarms, len(null)).proportion_ci().low,
        "false_alarm_high": binomtest(alarms + lost_null, len(null)).proportion_ci().high,
        "onset_width": widths.mean(),
        "onset_width_mcse": widths.sem(),
        "not_converged": lost,
        "not_converged_null": lost_null,
        **(_contrast(forced["conditions_differ"]) if "conditions_differ" in runs else {}),
    }


def _contrast(differ: pd.Series) -> dict[str, float]:
    found = int(differ.eq(True).sum())
    low, high = binomtest(found, len(differ)).proportion_ci()
    return _share("contrast_power", found, len(differ)) | {"contrast_power_low": low, "contrast_power_high": high}


def _share(name: str, count: int, total: int) -> dict[str, float]:
    """The error is Agresti and Coull's, since the plain one is 0 where all replicates agree."""
    if not total:
        return {name: math.nan, f"{name}_mcse": math.nan}
    centre = (count + 2) / (total + 4)
    return {name: count / total, f"{name}_mcse": math.sqrt(centre * (1 - centre) / (total + 4))}
