"""What one replicate supposes to be true, as plain JSON, and the study that follows from it."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from eoc_jax.design import Covariate, Design
from eoc_jax.errors import InputError
from eoc_jax.simulation import as_reported, draw_ratings, draw_schedule, draw_truth, simulate
from eoc_jax.study import Study, from_reports
from inference.model.data import prepare
from inference.model.scale import rating_step
from inference.results.result import Result

# `design` holds fields of `Design`. A pilot adds its time `origin`, and the `traits` of its people.
Scenario = dict[str, Any]

_DYNAMICS = ("alpha", "beta", "beta1", "kick", "equilibrium", "start", "swing", "slope")
_HABITS = ("practice", "shift_chance", "shift_size", "item_sd", "trend_pop")  # A pilot of format 1 has none.
_MOST_TRAITS = 100  # People of a pilot that one job carries.


def assumed(design: Design) -> Scenario:
    """The design, without the two numbers that the grid sets."""
    fields = {name: _plain(x) for name, x in asdict(design).items() if x is not None}
    unset = ("people", "reports", *(name for name, x in fields.items() if x in (math.inf, [])))
    return {"design": {name: x for name, x in fields.items() if name not in unset}}


class Pilot:
    """A pilot study's posterior, as a source of scenarios."""

    def __init__(self, result: Result) -> None:
        self.summary = summary = result.summary()
        if summary["verdict"] == "not converged":
            raise InputError("The pilot's chains did not converge. Run it again with more draws, and plan from that.")
        if not result.provenance["options"]["forcing"]:
            raise InputError("The pilot was fitted without forcing, so it has none to plan for. Give the full model.")
        if result.study.schedule:
            raise InputError(
                "The pilot had a schedule, which a plan cannot stretch to other sizes. State the next one with "
                "--schedule, and the pilot's estimates with --p and --prevalence, in place of the pilot."
            )
        posterior, prepared = result.idata["posterior"], prepare(result.study)
        wanted = (
            "prevalence",
            "p_pop",
            "p_sd",
            "m_pop",
            "n_pop",
            "width",
            "group_drift",
            "m",
            "noise",
            "drift",
            *_HABITS,
        )
        self._draws = {
            name: np.concatenate(posterior[name].values) for name in (*wanted, *_DYNAMICS) if name in posterior
        }
        # The simulator leaves half a gap before the first report, and after the last.
        series, units = result.study.series.iloc[prepared.used], prepared.units
        self._reports = series["reports"].median()
        margin = units.span / (self._reports - 1) / 2
        self._origin = units.origin - margin
        step = rating_step(result.study.value[prepared.used_reports()])
        self._fixed = {
            "duration": units.span + 2 * margin,
            "time_unit": summary["time_unit"],
            "scale": tuple(summary["scale"]),
            "step": step,
            "group_size": _group_size(series) if len(prepared.groups) else None,
        }

    def scenario(self, rng: np.random.Generator) -> Scenario:
        """The population of one posterior draw."""
        index = rng.integers(len(self._draws["prevalence"]))
        draw = {name: x[index] for name, x in self._draws.items()}
        duration = self._fixed["duration"]
        onset = np.clip(draw["m_pop"] - self._origin, 0.01 * duration, 0.99 * duration)
        design = Design(
            **self._fixed,
            prevalence=draw["prevalence"],
            p=draw["p_pop"],
            p_sd=draw["p_sd"],
            m=onset,
            m_sd=draw["m"].std(ddof=1),
            n=max(draw["n_pop"] - self._origin, onset + 0.01 * duration),
            width=draw.get("width", 0.0),
            practice=-draw.get("practice", 0.0),
            shifts=draw.get("shift_chance", 0.0),
            shift_size=draw.get("shift_size"),
            items=draw.get("item_sd", 0.0),
            fatigue=-draw.get("trend_pop", 0.0),
        )
        traits = {name: draw[name] for name in _DYNAMICS} | {
            # The noise of format 1 includes its rounding, which the simulator adds again.
            "noise": np.sqrt(np.maximum(draw["noise"] ** 2 - design.step**2 / 12 * ("item_sd" not in draw), 0.0)),
            "drift": np.hypot(draw["drift"], draw.get("group_drift", 0.0)),
        }
        who = rng.permutation(len(draw["m"]))[:_MOST_TRAITS]
        return assumed(design) | {"origin": self._origin, "traits": {k: x[who].tolist() for k, x in traits.items()}}


def design_of(scenario: Scenario, people: int, reports: int, forced: bool) -> Design:
    """The scenario at one place of the grid. With `forced=False` no one is forced, and all else is the same."""
    fields: Any = {name: tuple(x) if isinstance(x, list) else x for name, x in scenario["design"].items()}
    covariates = tuple(Covariate(**given) for given in fields.pop("covariates", ()))
    design = Design(**fields, covariates=covariates, people=people, reports=reports)
    if forced:
        return design
    return replace(design, prevalence=dict.fromkeys(x, 0.0) if isinstance(x := design.prevalence, dict) else 0.0)


def study_of(scenario: Scenario, people: int, reports: int, forced: bool, seed: int) -> Study:
    """Simulate one study. Under a pilot, each new person takes after one of its people, picked at random."""
    design = design_of(scenario, people, reports, forced)
    if "traits" not in scenario:
        return simulate(design, seed=seed)[0]
    rng = np.random.default_rng(seed)
    names, group, time = draw_schedule(design, rng)
    traits = pd.DataFrame(scenario["traits"]).sample(people, replace=True, random_state=rng, ignore_index=True)
    truth = draw_truth(design, names, group, rng).assign(**traits)
    truth["kick"] *= truth["forced"]
    # The same random numbers twice, so that the two differ in their drift alone.
    curve, drifting = (
        draw_ratings(
            replace(design, step=0.0, noise=0.0, drift=drift), truth, group, time, np.random.default_rng([seed, 1])
        )
        for drift in (0.0, 1.0)
    )
    drift, noise = (traits[[name]].to_numpy() for name in ("drift", "noise"))
    value = as_reported(curve + drift * (drifting - curve) + noise * rng.normal(size=time.shape), design)
    rows = names.loc[names.index.repeat(reports)].assign(time=scenario["origin"] + time.ravel(), value=value.ravel())
    return from_reports(
        rows.assign(measure="confidence"), time_unit=design.time_unit, stated_scales={"confidence": design.scale}
    )


def _group_size(series: pd.DataFrame) -> tuple[int, int]:
    sizes = series[series["group"] != ""].groupby([x for x in ("group", "condition") if x in series]).size()
    return int(sizes.min()), int(sizes.max())


def _plain(value: Any) -> Any:
    """2, 2.0 and NumPy's 2 must make the same job, or finished replicates would not be found again."""
    if isinstance(value, dict):
        return {name: _plain(x) for name, x in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(x) for x in value]
    return value if isinstance(value, str) else np.asarray(value, float).tolist()
