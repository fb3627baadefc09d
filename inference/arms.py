"""Divides a study into its conditions, so that each is fitted with a background of its own."""

from dataclasses import replace

import numpy as np

from eoc_jax.errors import InputError
from eoc_jax.study import Study, subset
from inference.model.data import USED, Prepared


def arms_of(prepared: Prepared) -> dict[str, Study]:
    """The usable series of each condition, as a study on the whole one's scale."""
    study, arms = prepared.study, {}
    scales = {study.measures[0]: (prepared.scale.low, prepared.scale.high)}
    for name in prepared.conditions:
        arm = subset(study, (prepared.status == USED) & (study.series["condition"] == name).to_numpy())
        onsets = None if arm.onsets is None or np.isnan(arm.onsets).all() else arm.onsets
        arms[name] = _with_own_covariates(
            _with_own_schedule(replace(arm, stated_scales=scales, onsets=onsets)), prepared
        )
    for term in prepared.terms:
        if not any(_tells_of(x, term.covariate, term.level) for x in arms.values()):
            raise InputError(
                f"The covariate {term.name} differs between conditions, but within none of them, so its effect cannot "
                "be told from theirs. Leave it out."
            )
    return arms


def _with_own_schedule(arm: Study) -> Study:
    """Without the kinds of forcing that never change in it. If none does, it has no schedule."""
    if arm.schedule is None:
        return arm
    times, jumps = arm.switches()
    if not (changes := jumps[np.isfinite(times)].any(0)).any():
        return replace(arm, schedule=None)
    kinds = tuple(np.compress(changes, arm.schedule.kinds).tolist()) if arm.schedule.kinds else ()
    return replace(arm, schedule=replace(arm.schedule, kinds=kinds, levels=arm.schedule.levels[:, changes]))


def _with_own_covariates(arm: Study, prepared: Prepared) -> Study:
    """With those that vary in it, against the same reference as in the whole study."""
    if (table := arm.covariates) is None:
        return arm
    references = {x.covariate: x.reference for x in prepared.terms}
    kept = [x for x in table if table[x].nunique() > 1 and _tells_of(arm, str(x), references[str(x)])]
    return replace(arm, covariates=table[kept] if kept else None)


def _tells_of(arm: Study, covariate: str, level: str) -> bool:
    """A number has no `level`."""
    table = arm.covariates
    return table is not None and covariate in table and (not level or bool((table[covariate] == level).any()))
