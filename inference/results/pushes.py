"""The numbers that a summary gives of each push, and of people who jump both ways at one time."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from inference.model.data import Prepared
from inference.results.tables import interval
from inference.search.several import Sighting

_OF_ANY_PUSH = (
    *("m", "n", "p", "prevalence", "effect", "onset_window"),
    *("bayes_factor", "bayes_factor_mcse", "bayes_factor_is_lower_bound", "bayes_factor_method"),
)
# A single push has these at the top of the summary, and they are not repeated.
_OF_SEVERAL = (
    *("prob_lowers", "prob_still_on", "kick", "prob_oscillation", "oscillation", "shapes", "onset_sd", "timing"),
    *("prob_own_times", "readings", "displacement", "people_forced", "people_probably_forced"),
    *("conditions", "differences", "covariates", "groups", "may_be_an_end"),
)
_MANY, _SURE = 0.1, 0.95  # A stir is a finding where it is so sure to have reached this share of people.
_EACH_WAY = 0.05  # And where at least this share, and two people, went each way.


def summarise_pushes(
    summaries: Sequence[dict[str, Any]], posteriors: Sequence[xr.Dataset], strongest: int, prepared: Prepared
) -> dict[str, Any]:
    """From the summary and the posterior that each push sees. Only established pushes are listed."""
    each = list(zip(summaries, posteriors, strict=True))
    pushes = [
        {key: summary[key] for key in _OF_ANY_PUSH + _OF_SEVERAL * (len(each) > 1) if key in summary}
        | {"strongest": place == strongest, "one_report": _is_one_report(posterior, prepared)}
        for place, (summary, posterior) in enumerate(each)
        if summary["verdict"] == "forcing"
    ]
    return {
        "pushes": pushes,
        "both_ways": [x for pair in each for x in _both_ways(*pair, prepared)],
        "misfit": list(dict.fromkeys(phrase for summary in summaries for phrase in summary["misfit"])),
    }


def is_stirred(stir_chance: np.ndarray) -> bool:
    """Whether these draws are sure that many people jumped at one time."""
    return bool((stir_chance > _MANY).mean() >= _SURE)


def with_doubts(summary: dict[str, Any], seen: Sighting, prepared: Prepared) -> dict[str, Any]:
    """One push's summary, with the other readings of the ratings that the search found nearly as good."""
    in_unit = functools.partial(prepared.units.to_user, dimension="time")
    earliest, latest = summary["onset_window"]
    doubts: dict[str, Any] = {"may_be_an_end": any(earliest <= in_unit(x) <= latest for x in seen.maybe_ends)}
    if seen.or_pulses and summary["oscillation"] == "yes":
        doubts |= {"oscillation": "cannot tell", "or_pushes_at": [in_unit(x) for x in seen.or_pulses]}
    return summary | doubts


def _is_one_report(posterior: xr.Dataset, prepared: Prepared) -> bool:
    """Whether it is probably on at a single report of a typical person. An item could then do the same."""
    if prepared.study.schedule:
        return False
    time = np.sort(prepared.study.time[prepared.used_reports()])
    before, within = (np.searchsorted(time, posterior[x].values, "right") for x in ("m_pop", "n_pop"))
    return bool(np.median(within - before) < 1.5 * len(prepared.used))


def _both_ways(summary: dict[str, Any], posterior: xr.Dataset, prepared: Prepared) -> list[dict[str, Any]]:
    """An entry for each condition in which it happened."""
    if summary["verdict"] == "not converged" or "stir_chance" not in posterior:
        return []
    if not is_stirred(posterior["stir_chance"].values):
        return []
    # In some draws, those who went one way are the forced.
    change = posterior["jump"] - posterior["forced"] * posterior["displacement"]
    found = []
    for number, name in enumerate(prepared.conditions or [None]):
        own = change.isel(participant=prepared.data.condition[: len(prepared.used)] == number)
        up, down = (interval((x * own > summary["smallest_p"]).sum("participant")) for x in (1, -1))
        if min(up["low"], down["low"]) >= max(2, _EACH_WAY * (people := own.sizes["participant"])):
            onset = summary if name is None else summary["conditions"][name]
            size = abs(own).where(abs(own) > summary["smallest_p"]).mean("participant").fillna(0.0)
            entry = {"m": onset["m"], "up": up, "down": down, "size": interval(size), "people": people}
            found.append(entry | ({} if name is None else {"condition": name}))
    return found
