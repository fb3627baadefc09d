"""From a study with one background to its draws and its summary."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from eoc_jax.progress import Progress
from inference.evidence import sensitivity
from inference.fitting import Fit, Weighed, fit_one
from inference.model.data import Prepared
from inference.model.defaults import Prior, Structure, build_prior
from inference.model.priors import Priors
from inference.results import storage, variables
from inference.results.cautions import cautions, merged
from inference.results.draws import from_prior
from inference.results.findings import summarise
from inference.results.main_effect import draw_effects, net_drop
from inference.results.prior_table import prior_table
from inference.results.pushes import summarise_pushes, with_doubts
from inference.sampling.convergence import Budget
from inference.search.several import Sighting
from inference.selection import fit_several, look, sought

PRIOR_DRAWS = 500


class Request(NamedTuple):
    """The checked options of `infer`."""

    priors: Priors
    structure: Structure
    budget: Budget
    max_pushes: int
    devices: Sequence[jax.Device]


class Analysed(NamedTuple):
    """`sampling` records what ran."""

    groups: storage.Groups
    summary: dict[str, Any]
    sampling: dict[str, Any]


def analyse(prepared: Prepared, request: Request, rng: np.random.Generator, progress: Progress) -> Analysed:
    """Look for pushes, sample, weigh and summarise."""
    priors, structure, budget, max_pushes, devices = request
    prior, (for_chains, for_rest, for_prior, for_several) = build_prior(prepared, priors, structure), rng.spawn(4)
    progress("Looking for pushes", 0, 0)
    most = sought(priors, prior, budget.kernel, max_pushes)
    seen = look(prepared, prior, most)
    prior_in = functools.partial(build_prior, prepared, priors, structure, largest_item_sd=seen.largest_item_sd)
    if fit := fit_several(seen, prepared.data, prior.limits, prior_in, budget, for_several, devices, progress):
        of_prior, others = [prior_groups(prepared, x.prior, structure, for_prior) for x in fit.pushes], []
    else:
        beside = functools.partial(prior_groups, prepared, structure=structure, rng=for_prior)
        is_open = not (prepared.conditions or "m" in prior.known or priors.prevalence or priors.onset_sd)
        is_open &= structure.forcing
        fit, before = fit_one(prepared, prior, budget, for_chains, for_rest, devices, progress, beside, is_open)
        of_prior, others, seen = [before], _other_priors(fit, prepared, request), seen._replace(maybe_ends=())

    each = [
        {"posterior": _posterior(x, prepared, structure, for_rest), **before}
        for x, before in zip(fit.pushes, of_prior, strict=True)
    ]
    described = fit.strongest.described
    groups = {
        **each[fit.place],
        **{name: variables.pushes([x[of] for x in each]) for of, name in storage.OF_PUSHES.items() if each[1:]},
        "posterior_predictive": variables.predictive(described, prepared),
        "background": variables.background(described, prepared),
        "log_likelihood": variables.log_likelihood(described, prepared),
        "sample_stats": variables.sample_stats(fit.run.draws, described, prepared),
        "observed_data": variables.observed(prepared),
        "constant_data": storage.study_group(prepared.study, prepared.status),
    }
    sampling = {
        "iterations": fit.run.iterations,
        "discarded": fit.run.discarded,
        "kept": groups["posterior"].sizes["draw"],
        "restarted": fit.restarted,
        "pushes_sought": most,
        "pushes_proposed": len(seen.proposals),
        "priors": prior_table(fit.strongest.prior, prepared),
    }
    more = {"other_priors": others, "stir_alone": structure.forcing and not fit.strongest.evidence}
    return Analysed(groups, _summary(fit, [groups | x for x in each], prepared, seen, more), sampling)


def prior_groups(
    prepared: Prepared, prior: Prior, structure: Structure, rng: np.random.Generator, count: int = PRIOR_DRAWS
) -> storage.Groups:
    """Draws from the prior, and the ratings that they would give at the study's times."""
    population, described = from_prior(count, prepared.data, prior, rng)
    return {
        "prior": variables.parameters(population, described, prepared, structure),
        "prior_predictive": variables.predictive(described, prepared),
    }


def _posterior(push: Weighed, prepared: Prepared, structure: Structure, rng: np.random.Generator) -> Any:
    if structure.forcing and not push.evidence:
        effects = {"effect": net_drop(push.described.series["jump"][..., : len(prepared.used)], rng)}
    else:
        effects = draw_effects(push.population, push.evidence, prepared, rng)
    return variables.parameters(push.population | effects, push.described, prepared, structure)


def _other_priors(fit: Fit, prepared: Prepared, request: Request) -> list[dict[str, Any]]:
    prior, *_, evidence = fit.strongest
    if evidence is None or not fit.run.convergence.reached:
        return []
    window = [prepared.units.to_user(float(x), "time") for x in (prior.limits.earliest, prior.limits.latest)]
    return sensitivity.under_other_priors(
        evidence.factor,
        fit.run.draws.state.population,
        evidence.unforced,
        prior,
        sensitivity.other_ranges(prior_table(prior, prepared), (window[0], window[1])),
        lambda ranges: build_prior(prepared, replace(request.priors, **ranges), request.structure),  # type: ignore[arg-type]
    )


def _summary(
    fit: Fit, views: list[storage.Groups], prepared: Prepared, seen: Sighting, more: dict[str, Any]
) -> dict[str, Any]:
    """`views` holds the groups as each push sees them."""
    each = [
        with_doubts(summarise(groups, fit.run.convergence, push.evidence, prepared, push.prior), seen, prepared) | more
        for groups, push in zip(views, fit.pushes, strict=True)
    ]
    common = summarise_pushes(each, [x["posterior"] for x in views], fit.place, prepared)
    warnings = [
        cautions(summary | common, groups, push, prepared, fit.divergences, seen.too_many)
        for summary, groups, push in zip(each, views, fit.pushes, strict=True)
    ]
    return each[fit.place] | common | {"warnings": merged(warnings)}
