"""Turns a finished run into the numbers of its summary."""

import math
from itertools import combinations, repeat
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from inference.evidence.factor import BayesFactor
from inference.evidence.weighing import Evidence
from inference.model.data import Prepared
from inference.model.defaults import Prior
from inference.results.checks import Reports, misfit, predictive_checks
from inference.results.draws import HEADLINE
from inference.results.effects import summarise_covariates
from inference.results.groups import summarise_groups
from inference.results.readings import readings
from inference.results.shapes import oscillation, summarise_shape, swung
from inference.results.storage import Groups
from inference.results.tables import CANNOT_TELL, LIKELY, interval, series_table
from inference.results.together import summarise_together
from inference.sampling.convergence import Convergence

_SMALLEST_TOLD = 0.02  # Of the scale. Whatever the priors, a lower swing is the spike that stands for none.


def prior_share(posterior: xr.DataArray, prior: xr.DataArray) -> float:
    """The posterior's variance over the prior's, on the prior's ranks: 1 where the data say nothing."""
    ranks = np.searchsorted(np.sort(prior.values, axis=None), posterior.values) / prior.size
    return float(min(12 * ranks.var(), 1.0))


def summarise(
    groups: Groups, convergence: Convergence, evidence: Evidence | None, prepared: Prepared, prior: Prior
) -> dict[str, Any]:
    """The entry of one measure in `summary.json`, but for its warnings."""
    factor, _, each = evidence or (None, None, [])
    table = series_table(prepared.study, prepared.status, groups["posterior"], convergence.reached)
    posterior, units, study = groups["posterior"], prepared.units, prepared.study
    last_report, spacing = units.to_user(1.0, "time"), float(prior.limits.spacing) * units.span
    smallest_p = units.to_user(max(float(prior.limits.smallest_p), _SMALLEST_TOLD), "points") / prepared.dose
    counts, used = np.diff(study.offsets)[prepared.used], table.iloc[prepared.used]
    since = study.time[prepared.used_reports()] - np.repeat(used["m"].fillna(np.inf).to_numpy(), counts)
    reports = Reports(counts, since / spacing, np.repeat(used["prob_forced"].to_numpy(), counts))
    checks = predictive_checks(prepared.ratings(), groups["posterior_predictive"]["rating"].values, reports)
    summary: dict[str, Any] = {
        "measure": study.measures[0],
        **verdict_of(factor, convergence.reached),
        **convergence._asdict(),
        **{name.removesuffix("_pop"): interval(posterior[name]) for name in ("effect", *HEADLINE)},
        "known": sorted(prior.known),
        "prob_lowers": float((posterior["p_pop"] > 0).mean()),
        "prob_still_on": float((posterior["n_pop"] > last_report).mean()),
        **summarise_shape(posterior, groups["prior"], smallest_p, spacing),
        "readings": readings(posterior, spacing, last_report, smallest_p),
        "displacement": _typical_displacement(posterior),
        "people": len(prepared.used),
        "people_left_out": len(study) - len(prepared.used),
        "people_forced": interval(posterior["forced"].sum("participant")),
        "people_probably_forced": int(((table["prob_forced"] > LIKELY) & ~table["status"].isin(CANNOT_TELL)).sum()),
        "time_unit": study.time_unit,
        "last_report": last_report,
        "span": units.span,
        "onset_window": [units.to_user(float(x), "time") for x in (prior.limits.earliest, prior.limits.latest)],
        "scale": [prepared.scale.low, prepared.scale.high],
        "rating_step": prepared.scale.step,
        "noise_floor": units.to_user(float(prior.limits.floor), "points"),
        "lowest_prevalence": round(float(ndtr(prior.limits.lowest_probit)), 6),
        "stir_alone": False,
        "other_priors": [],
        "checks": checks,
    }
    summary["misfit"] = misfit(checks, summary["verdict"] == "forcing")
    if prior.smooth:
        summary["width"] = interval(posterior["width"])
    if prior.split:
        summary["damping"] = _damping(posterior, groups["prior"])
    if prepared.conditions:
        summary |= _conditions(posterior, summary["known"])
        for (name, entry), own in zip(summary["conditions"].items(), each or repeat(None), strict=False):
            swings = [
                swung(x, x["kick_condition"].sel(condition=name), smallest_p) for x in (posterior, groups["prior"])
            ]
            entry |= verdict_of(own, convergence.reached) | oscillation(*swings)
        if prepared.data.persons or (not study.same_people and study.series["participant"].duplicated().any()):
            summary["same_people"] = bool(prepared.data.persons)
    if study.schedule:
        summary["schedule"] = {
            "column": study.schedule.column,
            "baseline": study.schedule.baseline,
            "kinds": {kind: interval(posterior["p_kind"].sel(kind=kind)) for kind in prepared.kinds},
            "kicks": {kind: interval(posterior["kick_kind"].sel(kind=kind)) for kind in prepared.kinds},
            "differences": _differences(posterior, "kind", ("p",)) if prepared.kinds else [],
        }
    if study.onsets is not None:
        summary["known_onsets"] = [f(study.onsets[prepared.used]) for f in (np.nanmin, np.nanmax)]
    if prepared.terms:
        summary["covariates"] = summarise_covariates(posterior, prepared)
    if len(prepared.groups):
        summary["together"], leaders = summarise_together(_mean_forcing(groups), prepared)
    if len(prepared.groups) and not prepared.is_apart:
        each_group = zip(summarise_groups(posterior, prepared).items(), leaders, strict=True)
        summary["groups"] = {name: x | {"leader": leader} for (name, x), leader in each_group}
    return summary


def plain(value: Any) -> Any:
    """JSON has no NaN and no infinity, so they become None."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def verdict_of(factor: BayesFactor | None, converged: bool) -> dict[str, Any]:
    """The keys that give the evidence."""
    verdict = factor.verdict if factor else "inconclusive"
    return {
        "verdict": verdict if converged else "not converged",
        "bayes_factor": factor and factor.value,
        "bayes_factor_mcse": factor and factor.error,
        "bayes_factor_is_lower_bound": bool(factor and factor.error is None),
        "bayes_factor_method": factor and factor.method,
    }


def _mean_forcing(groups: Groups) -> np.ndarray:
    return groups["background"]["forcing"].mean(("chain", "draw")).values


def _typical_displacement(posterior: xr.Dataset) -> dict[str, float]:
    weight = posterior["prob_forced"] + 1e-300
    return interval((posterior["displacement"] * weight).sum("participant") / weight.sum("participant"))


def _levels(posterior: xr.Dataset, axis: str, names: tuple[str, ...]) -> dict[str, Any]:
    return {
        str(level): {name: interval(posterior[f"{name}_{axis}"].sel({axis: level})) for name in names}
        for level in posterior[axis].values
    }


def _conditions(posterior: xr.Dataset, known: list[str]) -> dict[str, Any]:
    names = ("effect", "prevalence", "p", "kick", "m", "n")
    differences = _differences(posterior, "condition", tuple(name for name in names if name not in known))
    return {"conditions": _levels(posterior, "condition", names), "differences": differences}


def _differences(posterior: xr.Dataset, axis: str, names: tuple[str, ...]) -> list[dict[str, Any]]:
    differences = []
    for first, second in combinations(posterior[axis].values, 2):
        entry: dict[str, Any] = {"first": str(first), "second": str(second)}
        for name in names:
            draws = posterior[f"{name}_{axis}"]
            gap = draws.sel({axis: first}) - draws.sel({axis: second})
            entry[name] = interval(gap) | {"prob_positive": float((gap > 0).mean())}
        differences.append(entry)
    return differences


def _damping(posterior: xr.Dataset, prior: xr.Dataset) -> dict[str, Any]:
    found: dict[str, Any] = {"prob_forced_less_damped": float((posterior["damping_contrast"] < 1).mean())}
    for name in ("forced", "unforced", "contrast"):
        after, before = posterior[f"damping_{name}"], prior[f"damping_{name}"]
        found[name] = interval(after) | {"prior": interval(before), "prior_share": prior_share(after, before)}
    return found
