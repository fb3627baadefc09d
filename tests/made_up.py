"""A result whose draws are made up around a known truth, so that what is said of it can be checked without sampling."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from eoc_jax.study import from_reports, labels
from inference import Result, load
from inference.model.data import USED
from inference.results.storage import study_group

REPORTS, ONSET, END, RATE, DROP, NOISE, SHIFT = 16, 6.5, 12.5, 1.5, 2.0, 0.4, 1.5
PERIOD, DAMPING, SMALLEST = 5.0, 0.1, 0.5
KINDS = {"praise": -1.0, "pressure": 3.0}
DRAWS = {"chain": np.arange(2), "draw": np.arange(50)}


def around(median, margin, **more):
    return {"median": median, "low": median - margin, "high": median + margin, **more}


def evidence(verdict):
    factor = {"forcing": 250.0, "inconclusive": 1.2, "no forcing": 0.2, "not converged": 1.0}[verdict]
    error = {"bayes_factor_mcse": factor / 10, "bayes_factor_is_lower_bound": False}
    return {"verdict": verdict, "bayes_factor": factor, **error}


def changed(result, draws=None, **summary):
    """With parts of its summary, or variables of its posterior, replaced."""
    groups = result._groups | {"posterior": result._groups["posterior"].assign(draws or {})}
    return Result(groups, result.provenance | {"summary": result.summary() | summary})


def response(since, drop, kick):
    """To a forcing that stays on."""
    since, frequency, slowed = np.maximum(since, 0), 2 * np.pi / PERIOD, np.sqrt(1 - DAMPING**2)
    swing = np.exp(-DAMPING * frequency * since) * np.sin(slowed * frequency * since) / slowed
    return kick * swing - drop * (1 - np.exp(-RATE * since))


@cache
def ratings(people=12, conditions=(), kinds=False, same_times=True, level=5.0, drop=DROP, kick=0.0, spread=0.0):
    """A row a report, with the parts of its rating. Two in three people are forced, in the first condition only.

    Their onsets lie up to `spread` on either side of `ONSET`.
    """
    rng, rows = np.random.default_rng(0), []
    for condition in conditions or [None]:
        for person in range(people):
            time = np.arange(1.0, REPORTS + 1) + rng.uniform(-0.45, 0.45, REPORTS) * (not same_times)
            kind = np.array(["none", "praise", "none", "pressure"])[(np.arange(REPORTS) + person % 2) // 3 % 4]
            onset = ONSET + spread * (2 * (person * 0.618 % 1) - 1)
            push = response(time - onset, drop, kick) - response(time - END, drop, kick)
            for index in range(1, REPORTS) if kinds else ():
                goal = -KINDS.get(kind[index], 0)
                push[index] = goal + (push[index - 1] - goal) * np.exp(-RATE * (time[index] - time[index - 1]))
            forced = person % 3 < 2 and condition in (None, *conditions[:1])
            parts = {
                "own": level + rng.normal(0, 0.3),
                "shared": 0.2 * np.sin(time),
                "own_shifts": SHIFT * (time > 3.5) * (person % 6 == 2),
                "forcing": push * forced,
            }
            value = np.clip(sum(parts.values()) + rng.normal(0, NOISE, REPORTS), 0, 10)
            names = {"participant": f"P{person + 1:02}", "measure": "confidence"}
            names |= {"condition": condition} if conditions else {}
            truth = {"forced": forced, "kind": kind, "onset": onset}
            rows.append(pd.DataFrame(names | parts | {"time": time, "value": value} | truth))
    return pd.concat(rows, ignore_index=True)


def made_up(verdict="forcing", **design):
    """Of `ratings(**design)`, as models before version 11 gave it. Conditions must be in alphabetical order."""
    table, rng = ratings(**design), np.random.default_rng(1)
    conditions, kinds = design.get("conditions", ()), design.get("kinds", False)
    schedule = {"schedule": "kind", "baseline": "none"} if kinds else {}
    study = from_reports(table, time_unit="min", stated_scales={"confidence": (0, 10)}, **schedule)
    study = replace(study, reading=_saved().study.reading)
    truth, drop = table.iloc[::REPORTS], np.mean([*KINDS.values()]) if kinds else design.get("drop", DROP)

    def drawn(centre, spread, axis=None):
        return (*DRAWS, *[axis] * bool(axis)), centre + spread * rng.normal(size=(2, 50, *np.shape(centre)))

    population = {"prevalence": (0.66, 0.08), "p": (drop, 0.1), "m": (ONSET, 0.2), "n": (END, 0.3)}
    own = {"p": drop, "displacement": drop, "m": truth["onset"], "n": END, "beta1": RATE, "noise": NOISE}
    own |= {"alpha": DAMPING * 2 * np.pi / PERIOD, "beta": (2 * np.pi / PERIOD) ** 2, "kick": design.get("kick", 0)}
    own |= dict.fromkeys(("start", "swing", "slope", "trend", "drift"), 0) | {"forced": truth["forced"]}
    posterior = {name: drawn(np.full(len(study), x, float), 0, "participant") for name, x in own.items()}
    posterior["equilibrium"] = drawn(truth["own"].to_numpy(), 0.1, "participant")
    chance = np.where(truth["forced"], 0.98, 0.06) - 0.05 * rng.uniform(size=len(study))
    posterior["prob_forced"] = drawn(chance, 0.001, "participant")
    prior, coords = {}, DRAWS | {"participant": labels(study.series)}
    for name, (centre, spread) in population.items():
        variable = name if name == "prevalence" else f"{name}_pop"
        posterior[variable], prior[variable] = drawn(centre, spread), drawn(centre, 2 if name in "pmn" else 0.1)
        if conditions:
            coords["condition"] = list(conditions)
            posterior[f"{name}_condition"] = drawn(np.full(len(conditions), centre), spread, "condition")
    if kinds:
        coords["kind"] = list(KINDS)
        each = np.broadcast_to([*KINDS.values()], (2, 50, len(study), len(KINDS)))
        posterior["p_own_kind"] = (*DRAWS, "participant", "kind"), each

    def by_report(spread, **named):
        return xr.Dataset({name: drawn(np.asarray(x), spread, "report") for name, x in named.items()}, DRAWS)

    groups = {
        "posterior": xr.Dataset(posterior, coords),
        "prior": xr.Dataset(prior, DRAWS),
        "background": by_report(0, shared=table["shared"], own_shifts=table["own_shifts"]),
        "posterior_predictive": by_report(NOISE, rating=table["value"]),
        "log_likelihood": by_report(0.3, rating=-np.ones(len(table))),
        "constant_data": study_group(study, np.full(len(study), USED, object)),
    }
    estimates = {name: around(centre, 2 * spread) for name, (centre, spread) in population.items()}
    summary = {key: x for key, x in _saved().summary().items() if key not in ("conditions", "differences", "groups")}
    summary |= estimates | evidence(verdict)
    summary |= {"people": len(study), "people_forced": around(truth["forced"].sum(), 1), "known": [], "readings": []}
    summary |= {"people_probably_forced": int(truth["forced"].sum()), "prob_still_on": 0.0, "warnings": []}
    summary |= {"time_unit": "min", "last_report": REPORTS, "span": REPORTS - 1, "scale": [0, 10]}
    summary["onset_window"] = [3, REPORTS - 1]
    if conditions:
        verdicts = [verdict] + ["no forcing"] * (len(conditions) - 1)
        summary["conditions"] = {name: estimates | evidence(x) for name, x in zip(conditions, verdicts, strict=True)}
        gaps = {name: around(0.5, 0.25, prob_positive=0.97) for name in population}
        summary |= {"differences": [{"first": conditions[0], "second": conditions[1], **gaps}], "same_people": True}
    if kinds:
        gap = {"first": "praise", "second": "pressure", "p": around(-4.0, 0.5, prob_positive=0.0)}
        found = {"kinds": {kind: around(p, 0.3) for kind, p in KINDS.items()}, "differences": [gap]}
        summary |= {"schedule": {"column": "kind", "baseline": "none", **found}, "known": ["m", "n"]}
    return Result(groups, _saved().provenance | {"summary": summary})


def current(verdict="forcing", **design):
    """The same with a kick and a spread of onsets, as the present model gives it."""
    old, rng = made_up(verdict, **design), np.random.default_rng(2)
    summary, kick, sd = old.summary(), design.get("kick", 0.0), design.get("spread", 0.0) / np.sqrt(3)
    swung = {"kick": around(kick, 0.2), "prob_oscillation": float(kick != 0), "oscillation": "yes" if kick else "no"}
    shape = "drop" if not kick else "both" if design.get("drop", DROP) else "swing"
    summary |= swung | {"shapes": {name: float(name == shape) for name in ("drop", "swing", "both")}, "misfit": []}
    summary |= {"period": around(PERIOD, 0.5), "damping_ratio": around(DAMPING, 0.05), "smallest_p": SMALLEST}
    if "schedule" in summary:
        summary["schedule"]["kicks"] = dict.fromkeys(KINDS, swung["kick"])
    else:
        summary["onset_sd"] = around(sd, 0.4) if sd else {"median": 0.1, "low": 0.0, "high": 0.3}
        summary |= {"prob_own_times": float(sd > 0), "timing": "own times" if sd else "together"}
    for condition in summary.get("conditions", {}).values():
        condition |= swung
    for pair in summary.get("differences", []):
        pair["kick"] = around(0.5, 0.25, prob_positive=0.97)

    normal = xr.DataArray(rng.normal(size=(2, 50)), DRAWS)
    after = {"kick_pop": kick + 0.1 * normal, "onset_sd": abs(sd + 0.2 * normal)}
    before = {"kick_pop": 1.5 * normal * (normal["draw"] % 2), "onset_sd": 2 * abs(normal) * (normal["draw"] % 2)}
    groups = old._groups | {"posterior": old._groups["posterior"].assign(after)}
    groups["prior"] = groups["prior"].assign(before)
    versions = old.provenance["versions"] | {"model": "11"}
    return Result(groups, old.provenance | {"summary": summary, "versions": versions})


COVARIATES = {
    "age": {"p": around(-0.05, 0.02), "chance": around(0.004, 0.01), "missing": 1},
    "role": {
        "reference": "member",
        "levels": {"<b>$chair_$": {"p": around(0.7, 1.0), "chance": around(-0.3, 0.1)}},
        "missing": 0,
    },
}


@cache
def _saved():
    return load(Path(__file__).parent / "saved/format-1/folder/posterior/confidence.nc")
