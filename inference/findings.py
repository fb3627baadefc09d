"""Turns a finished run into the numbers and warnings of its summary."""

import math
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inference import arviz_compat
from inference.checks import predictive_checks
from inference.convergence import ESS_FLOOR, RHAT_LIMIT
from inference.data import Prepared
from inference.evidence import FORCING_ABOVE, NO_FORCING_BELOW, under_other_priors
from inference.parameters import Prior
from inference.population import HEADLINE, fixed_by_design
from inference.sampling import Sampled
from inference.storage import Groups
from inference.tables import LIKELY, QUANTILES, UNSEEN, series_table

FEW_PEOPLE = 10


def interval(draws: Any) -> dict[str, float]:
    """The median and the 95% interval."""
    quantiles = np.quantile(np.asarray(draws), QUANTILES, method="inverted_cdf")
    return dict(zip(("median", "low", "high"), map(float, quantiles), strict=True))


def prior_share(posterior: xr.DataArray, prior: xr.DataArray) -> float:
    """The posterior's variance over the prior's, on the prior's ranks: 1 where the data say nothing."""
    ranks = np.searchsorted(np.sort(prior.values, axis=None), posterior.values) / prior.size
    return float(min(12 * ranks.var(), 1.0))


def summarise(groups: Groups, run: Sampled, prepared: Prepared, prior: Prior) -> dict[str, Any]:
    """The entry of one measure in `summary.json`."""
    convergence, factor = run.convergence, run.factor
    others = under_other_priors(factor, run.completed.terms, np.asarray(run.draws.population), prior) if factor else {}
    table = series_table(prepared.study, prepared.status, groups["posterior"], convergence.reached)
    posterior, units, study = groups["posterior"], prepared.units, prepared.study
    verdict = factor.verdict if factor else "inconclusive"
    last_report = units.to_user(1.0, "time")
    summary: dict[str, Any] = {
        "measure": study.measures[0],
        "verdict": verdict if convergence.reached else "not converged",
        "bayes_factor": factor and factor.value,
        "bayes_factor_mcse": factor and factor.error,
        "bayes_factor_is_lower_bound": bool(factor and factor.error is None),
        "bayes_factor_method": factor and factor.method,
        **convergence._asdict(),
        **{name.removesuffix("_pop"): interval(posterior[name]) for name in HEADLINE},
        "known": sorted(name.removesuffix("_pop") for name in fixed_by_design(prior)),
        "prob_lowers": float((posterior["p_pop"] > 0).mean()),
        "prob_still_on": float((posterior["n_pop"] > last_report).mean()),
        "displacement": _typical_displacement(posterior),
        "people": len(prepared.used),
        "people_left_out": len(study) - len(prepared.used),
        "people_forced": interval(posterior["forced"].sum("participant")),
        "people_probably_forced": int(((table["prob_forced"] > LIKELY) & (table["status"] != UNSEEN)).sum()),
        "time_unit": study.time_unit,
        "last_report": last_report,
        "onset_window": [units.to_user(float(x), "time") for x in (prior.earliest, prior.latest)],
        "scale": [units.to_user(x, "rating") for x in (-0.5, 0.5)],
        "noise_floor": units.to_user(float(prior.floor), "points"),
        "other_priors": [
            {"prior": name, "bayes_factor": other.value, "verdict": other.verdict} for name, other in others.items()
        ],
        "checks": predictive_checks(
            groups["observed_data"]["rating"].values,
            groups["posterior_predictive"]["rating"].values,
            np.diff(study.offsets)[prepared.used],
        ),
    }
    if prior.smooth:
        summary["width"] = interval(posterior["width"])
    if prior.split:
        summary["damping"] = _damping(posterior, groups["prior"])
    if prepared.conditions:
        summary |= _conditions(posterior, summary["known"])
    if len(prepared.groups):
        summary["groups"] = _levels(posterior, "group", ("prevalence", "m"))
    cautions = {
        "convergence": _about_convergence(posterior, run),
        "priors": _about_priors(summary, groups, prior) if factor else [],
        "fit": _about_fit(summary, prepared),
        "data": _about_data(summary, table, prepared),
    }
    summary["warnings"] = [{"about": about, "text": text} for about, texts in cautions.items() for text in texts]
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


def _typical_displacement(posterior: xr.Dataset) -> dict[str, float]:
    weight = posterior["prob_forced"] + 1e-300
    return interval((posterior["displacement"] * weight).sum("participant") / weight.sum("participant"))


def _levels(posterior: xr.Dataset, axis: str, names: tuple[str, ...]) -> dict[str, Any]:
    return {
        str(level): {name: interval(posterior[f"{name}_{axis}"].sel({axis: level})) for name in names}
        for level in posterior[axis].values
    }


def _conditions(posterior: xr.Dataset, known: list[str]) -> dict[str, Any]:
    names = ("prevalence", "p", "m", "n")
    differences = []
    for first, second in combinations(posterior["condition"].values, 2):
        entry: dict[str, Any] = {"first": str(first), "second": str(second)}
        for name in (name for name in names if name not in known):
            draws = posterior[f"{name}_condition"]
            gap = draws.sel(condition=first) - draws.sel(condition=second)
            entry[name] = interval(gap) | {"prob_positive": float((gap > 0).mean())}
        differences.append(entry)
    return {"conditions": _levels(posterior, "condition", names), "differences": differences}


def _damping(posterior: xr.Dataset, prior: xr.Dataset) -> dict[str, Any]:
    found: dict[str, Any] = {"prob_forced_less_damped": float((posterior["damping_contrast"] < 1).mean())}
    for name in ("forced", "unforced", "contrast"):
        after, before = posterior[f"damping_{name}"], prior[f"damping_{name}"]
        found[name] = interval(after) | {"prior": interval(before), "prior_share": prior_share(after, before)}
    return found


def _about_convergence(posterior: xr.Dataset, run: Sampled) -> list[str]:
    convergence, factor = run.convergence, run.factor
    if not convergence.reached:
        return [
            f"The chains did not converge: R-hat is {convergence.max_rhat:.3f} (it should be at most {RHAT_LIMIT}) "
            f"and the effective sample size {convergence.min_ess:.0f} (at least {ESS_FLOOR}). Do not report these "
            "numbers. Allow more draws, or state what is known of the onset or the priors."
        ]
    texts = [f"NUTS had {run.divergences} divergent transitions, which may bias it."] if run.divergences else []
    unsettled = [x.attrs["meaning"] for x in posterior.values() if x.ndim == 2 and arviz_compat.rhat(x.values) > 1.1]
    if unsettled:
        texts.append(
            f"The chains agree on the forcing, but not on these (R-hat above 1.1): {'; '.join(unsettled)}. "
            "Ask for more draws before reporting them."
        )
    if factor and factor.error is None and factor.verdict != "forcing":
        texts.append("The Bayes factor could only be bounded from below. Asking for more draws may settle it.")
    if (
        factor
        and factor.error
        and min(abs(factor.value - x) for x in (FORCING_ABOVE, NO_FORCING_BELOW)) < 2 * factor.error
    ):
        texts.append(
            "The Bayes factor is within Monte Carlo error of a threshold: another seed may change the verdict."
        )
    return texts


def _about_priors(summary: dict[str, Any], groups: Groups, prior: Prior) -> list[str]:
    texts = []
    changed = [other for other in summary["other_priors"] if other["verdict"] != summary["verdict"]]
    if changed and summary["verdict"] != "not converged":
        cases = "; ".join(f"'{other['verdict']}' if {other['prior']}" for other in changed)
        texts.append(f"The verdict depends on the priors. It becomes {cases}.")
    for name, word in (("m", "onset"), ("n", "end")):
        if name in summary["known"]:
            continue
        if prior_share(groups["posterior"][f"{name}_pop"], groups["prior"][f"{name}_pop"]) > 0.6:
            texts.append(f"The data say little about the {word} ({name}): its posterior is mostly its prior.")
        elif name == "n" and summary["prob_still_on"] > 0.5:
            texts.append(
                "An end (n) after the last report cannot be seen: that part of its posterior is only its prior."
            )
    earliest, latest = summary["onset_window"]
    margin = 0.06 * (latest - earliest)
    if summary["verdict"] == "forcing" and margin and not earliest + margin < summary["m"]["median"] < latest - margin:
        texts.append(
            f"The onset lies at the edge of the times that its prior allows ({earliest:.4g} to {latest:.4g}). "
            "The true onset may be outside them, or a trend may be passing for forcing."
        )
    return texts


def _about_fit(summary: dict[str, Any], prepared: Prepared) -> list[str]:
    texts = []
    vague = summary["m"]["high"] - summary["m"]["low"] > 0.4 * (summary["last_report"] - prepared.units.origin)
    if summary["verdict"] == "forcing" and vague:
        texts.append(
            "The onset is poorly located. A steady trend that people share can pass for forcing in this way: "
            "look for a bend in the mean rating over time before trusting the verdict."
        )
    failed = [check["statistic"] for check in summary["checks"] if not 0.005 < check["prob_above"] < 0.995]
    if failed:
        texts.append(f"The model does not reproduce these features of the ratings: {'; '.join(failed)}.")
    value = prepared.study.value[prepared.used_reports()]
    if (piled := np.isclose(value[:, None], summary["scale"]).mean(0).max()) > 0.25:
        texts.append(
            f"{piled:.0%} of the ratings lie on one end of the scale. The model does not know that a scale ends, "
            "so it understates a push towards that end, and may mistake a departure from it for forcing."
        )
    return texts


def _about_data(summary: dict[str, Any], table: pd.DataFrame, prepared: Prepared) -> list[str]:
    texts = []
    if summary["people"] < FEW_PEOPLE:
        texts.append(
            f"{summary['people']} people are too few to pool well: what is said of the population is largely prior."
        )
    if 0 < len(prepared.groups) < 4:
        texts.append(
            f"With {len(prepared.groups)} discussion group(s), forcing is hard to tell from a drift they share."
        )
    statuses = table["status"].value_counts()
    texts += [
        f"{count} series: {text}." for text, count in statuses.items() if str(text).startswith(("left out", UNSEEN))
    ]
    return texts
