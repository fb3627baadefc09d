"""The replicates of a plan, as jobs, and the work of one."""

from collections.abc import Iterable
from itertools import product
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np

from eoc_jax.errors import InputError
from eoc_jax.simulation import Design
from eoc_jax.study import Study
from inference.analysis import infer, set_up
from inference.model.data import FEWEST_SERIES, FEWEST_TIMES, prepare
from inference.model.defaults import Structure
from inference.model.priors import Priors, is_number
from inference.planning import scenarios
from inference.planning.replicates import Job, Outcome
from inference.results.contrasts import settled_pairs
from inference.results.result import Result, load
from inference.results.wording import excludes_zero

NAMES = ("people", "reports", "forced", "replicate")


class Grid:
    """A checked request for a plan. `inference.plan` explains the arguments.

    Attributes:
        jobs: Replicate after replicate, so that any stretch of them is a fair sample of the work.
        assumptions: What the plan rests on, as plain JSON.
    """

    def __init__(
        self,
        assumed: Design | Result | str | PathLike[str] | None,
        *,
        people: int | Iterable[int],
        reports: int | Iterable[int],
        replicates: int,
        power: float,
        priors: Priors | str | PathLike[str] | None,
        max_draws: int,
        seed: int,
    ) -> None:
        sizes = _counts("people", people, FEWEST_SERIES), _counts("reports", reports, FEWEST_TIMES)
        replicates, max_draws = _count("replicates", replicates, 1), _count("max_draws", max_draws, 1)
        seed = _count("seed", seed, 0)
        if not (is_number(power) and 0 < power < 1):
            raise InputError(f"power is {power!r}. Give a share between 0 and 1, such as 0.8.")
        drawn, source = _scenarios(assumed, replicates, seed)
        # Priors that contradict a design are refused now, not hours into the run.
        for size in product(*sizes):
            study = scenarios.study_of(drawn[0], *size, True, seed)
            priors = set_up(study, None, priors, Structure())[1]
        assert isinstance(priors, Priors)
        analysis = {"priors": priors.to_dict(), "max_draws": max_draws}
        self.assumptions = {
            **source,
            **analysis,
            "time_unit": study.time_unit,
            "replicates": replicates,
            "power": float(power),
            "seed": seed,
        }
        if conditions := prepare(study, apart=True).conditions:
            self.assumptions["contrast"] = list(conditions[:2])
        self.jobs: list[Job] = [
            {
                **dict(zip(NAMES, (*place, replicate), strict=True)),
                **analysis,
                "scenario": drawn[replicate],
                # By place, not by position, so that a larger grid reuses a smaller one's replicates.
                "seed": int(np.random.SeedSequence(seed, spawn_key=(*place, replicate)).generate_state(1)[0]),
            }
            for replicate in range(replicates)
            for place in product(*sizes, (True, False))
        ]


def study_of(job: Job) -> Study:
    """The job's simulated study."""
    return scenarios.study_of(job["scenario"], job["people"], job["reports"], job["forced"], job["seed"])


def plan_replicate(job: Job) -> Outcome:
    """Simulate one study, and analyse it as `eoc run` would."""
    result = infer(
        study := study_of(job), priors=Priors(**job["priors"]), max_draws=job["max_draws"], seed=job["seed"] + 1
    )
    summary = result.summary()
    # A schedule gives the onset, so there is no precision to plan for.
    onset = dict.fromkeys(("median", "low", "high")) if study.schedule else summary["m"]
    pairs = summary.get("differences", [])[:1]
    differ = any(x in settled_pairs(summary) and excludes_zero(x["effect"]) for x in pairs)
    return {
        **({"conditions_differ": differ} if pairs else {}),
        "verdict": "not converged" if summary.awaited else summary["verdict"],
        **{name: summary[name] for name in ("bayes_factor", "bayes_factor_is_lower_bound")},
        **{name: summary[name] for name in ("max_rhat", "min_ess")},
        "m": onset["median"],
        "m_low": onset["low"],
        "m_high": onset["high"],
        "iterations": result.provenance["sampling"]["iterations"],
    }


def _scenarios(assumed: object, replicates: int, seed: int) -> tuple[list[scenarios.Scenario], dict[str, Any]]:
    """One for each replicate, which all designs share, and where they come from."""
    if isinstance(assumed, str | PathLike):
        assumed = load(assumed)
    if isinstance(assumed, Result):
        pilot = scenarios.Pilot(assumed)
        drawn = [pilot.scenario(np.random.default_rng([seed, replicate])) for replicate in range(replicates)]
        told = {name: pilot.summary[name] for name in ("measure", "verdict", "people", "prevalence", "p", "m")}
        simulated = bool(assumed.study.reading.get("simulated"))
        return drawn, {"pilot": told | {"simulated": simulated, "data_hash": assumed.provenance["data_hash"]}}
    if not isinstance(assumed, Design | None):
        raise InputError(
            f"Cannot plan from a {type(assumed).__name__}. Give an eoc_jax.Design, or a pilot's result or its file."
        )
    scenario = scenarios.assumed(assumed or Design())
    chance, p = (scenario["design"][name] for name in ("prevalence", "p"))
    if not any(chance.values() if isinstance(chance, dict) else [chance]):
        raise InputError(
            "The prevalence is 0, so there is no forcing to find. Every plan tries that case too: raise it."
        )
    if not any(p.values() if isinstance(p, dict) else [p]) and not any(map(scenario["design"].get, ("p_sd", "kick"))):
        raise InputError("p is 0, so there is no forcing to find. Give the smallest drop that would matter to you.")
    return [scenario] * replicates, scenario


def _counts(name: str, given: int | Iterable[int], least: int) -> list[int]:
    counts = sorted({_count(name, x, least) for x in (given if isinstance(given, Iterable) else [given])})
    if not counts:
        raise InputError(f"{name} is empty. Give one number or several.")
    return counts


def _count(name: str, given: object, least: int) -> int:
    if not isinstance(given, Integral) or int(given) < least:
        raise InputError(f"{name} is {given!r}. Give a whole number of {least} or more.")
    return int(given)
