"""From a study to its posterior."""

import functools
import math
from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, Literal

import numpy as np

from eoc_jax import devices
from eoc_jax.errors import InputError
from eoc_jax.progress import Progress, silent
from eoc_jax.study import Study, fingerprint
from inference.fitting import Fit, fit_one
from inference.model import definition
from inference.model.data import Prepared, prepare
from inference.model.defaults import Prior, Structure, build_prior
from inference.model.priors import Priors
from inference.model.sites import Setting
from inference.results import storage, variables
from inference.results.cautions import cautions, merged
from inference.results.draws import from_prior
from inference.results.findings import plain, summarise
from inference.results.pushes import summarise_pushes, with_doubts
from inference.results.result import Result
from inference.sampling.convergence import Budget, check_budget
from inference.sampling.workers import running_on
from inference.search.several import Sighting
from inference.selection import MOST_PUSHES, check_most, checked_windows, fit_several, look, sought

PRIOR_DRAWS = 500


def infer(
    study: Study,
    measure: str | None = None,
    *,
    priors: Priors | str | PathLike[str] | None = None,
    width: float | Literal["estimate"] = 0.0,
    onset: float | None = None,
    end: float | None = None,
    forcing: bool = True,
    split_damping: bool = False,
    max_pushes: int = MOST_PUSHES,
    kernel: Literal["sweep", "nuts"] = "sweep",
    chains: int = 4,
    draws: int = 500,
    max_draws: int = 100_000,
    seed: int = 0,
    device: Literal["cpu", "gpu"] | None = None,
    progress: Progress = silent,
) -> Result:
    """Infer whether a measure was forced, in whom, when and how strongly.

    Args:
        study: From `eoc_jax.read_study` or `eoc_jax.simulate`.
        measure: Which one, where the study has several.
        priors: `Priors`, or the path of a TOML file of them.
        width: 0 for a Heaviside step, the width of a sigmoid, or `"estimate"` for one that people share.
        onset: When the forcing was applied, where the experiment set that.
        end: When it stopped, where the experiment set that; `math.inf` for never.
        forcing: False fits the model in which no one is forced, to compare with `arviz.compare`.
        split_damping: Give forced and unforced series each their own typical damping.
        max_pushes: The most pushes to look for, up to 6. There is one if its times are given or have priors, under a
            schedule or a split damping, and with NUTS.
        kernel: Our own, or NumPyro's NUTS, which is far slower.
        chains: At least 2, started apart.
        draws: The fewest iterations a chain after warm-up. Sampling goes on until R-hat is at most 1.01
            and the effective sample size at least 400.
        max_draws: The budget, in iterations a chain. If it ends first, the verdict is `not converged`. Chains that
            never meet are given up after an eighth of it, but not before 10,000.
        seed: The same seed gives the same result.
        device: Where to run; by default, where JAX does. Chains are dealt over all devices of that kind.
        progress: Called with a stage's name, the work done and the work in all.
    """
    budget = Budget(kernel, chains, draws, max_draws)
    check_budget(budget, seed)
    structure = Structure(width, onset, end, bool(forcing), bool(split_damping))
    prepared, chosen, prior = set_up(study, measure, priors, structure)
    check_most(max_pushes)
    data, available = prepared.data, devices.select(device)
    for_chains, for_rest, for_prior, for_several = np.random.default_rng(seed).spawn(4)
    with running_on(available[0]):
        progress("Looking for pushes", 0, 0)
        most = sought(chosen, prior, kernel, max_pushes)
        seen = look(prepared, prior, most)
        prior_in = functools.partial(build_prior, prepared, chosen, structure, largest_item_sd=seen.largest_item_sd)
        fit = fit_several(seen, data, prior.limits, prior_in, budget, for_several, available, progress)
        if fit:
            of_prior = [prior_groups(prepared, x.prior, structure, for_prior) for x in fit.pushes]
        else:
            beside = functools.partial(prior_groups, prepared, structure=structure, rng=for_prior)
            is_open = structure.forcing and not ("m" in prior.known or chosen.prevalence or chosen.onset_sd)
            fit, before = fit_one(prepared, prior, budget, for_chains, for_rest, available, progress, beside, is_open)
            of_prior, seen = [before], seen._replace(maybe_ends=())
        each = [
            {"posterior": variables.parameters(x.population, x.described, prepared, structure), **before}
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
    summary = _summary(fit, [groups | x for x in each], prepared, seen)
    options = structure._asdict() | budget._asdict() | {"priors": chosen.to_dict(), "max_pushes": max_pushes}
    record = {
        "options": options | {"end": "inf" if end == math.inf else end},
        "seed": seed,
        "versions": storage.versions(),
        "data_hash": fingerprint(prepared.study),
        "sampling": {
            "iterations": fit.run.iterations,
            "kept": groups["posterior"].sizes["draw"],
            "pushes_sought": most,
        },
        "summary": summary,
    }
    return Result(groups, plain(record))


def _summary(fit: Fit, views: list[storage.Groups], prepared: Prepared, seen: Sighting) -> dict[str, Any]:
    """`views` holds the groups as each push sees them."""
    each = [
        with_doubts(summarise(groups, fit.run.convergence, push.evidence, prepared, push.prior), seen, prepared)
        for groups, push in zip(views, fit.pushes, strict=True)
    ]
    common = summarise_pushes(each, [x["posterior"] for x in views], fit.place, prepared)
    warnings = [
        cautions(summary | common, groups, push.evidence, prepared, fit.divergences, seen.too_many)
        for summary, groups, push in zip(each, views, fit.pushes, strict=True)
    ]
    return each[fit.place] | common | {"warnings": merged(warnings)}


def numpyro_model(
    study: Study,
    measure: str | None = None,
    *,
    priors: Priors | str | PathLike[str] | None = None,
    width: float | Literal["estimate"] = 0.0,
    onset: float | None = None,
    end: float | None = None,
    forcing: bool = True,
    split_damping: bool = False,
    onset_windows: Sequence[tuple[float, float]] = (),
) -> Callable[..., None]:
    """The model that `infer` samples with these options, as a NumPyro model in the units of the data.

    `model()` is conditioned on the ratings. `model(observed=False)` makes up ratings at the study's times. A keyword
    with the name of a site, as in `model(p_pop=Normal(2, 0.5))`, replaces that site's prior.

    It has one push or, given `onset_windows`, one that begins in each. Those that `infer` chose are the `onset_window`
    of each of its summary's `pushes`.
    """
    structure = Structure(width, onset, end, bool(forcing), bool(split_damping))
    prepared, chosen, prior = set_up(study, measure, priors, structure)
    if len(onset_windows):
        windows = checked_windows(onset_windows, prepared, chosen, prior)
        seen = look(prepared, prior, max(MOST_PUSHES, len(windows)))
        prior = build_prior(prepared, chosen, structure, windows, seen.largest_item_sd)
    return functools.partial(definition.model, Setting(prepared, prior))


def set_up(
    study: Study, measure: str | None, priors: Priors | str | PathLike[str] | None, structure: Structure
) -> tuple[Prepared, Priors, Prior]:
    """All that can go wrong with the input goes wrong here, before any sampling."""
    if not isinstance(study, Study):
        raise InputError(f"Expected a Study, not a {type(study).__name__}. Make one with eoc_jax.read_study.")
    if measure is None and len(study.measures) != 1:
        raise InputError(
            f"Each measure gets a posterior of its own. Set measure to one of: {', '.join(study.measures)}."
        )
    if isinstance(priors, str | PathLike):
        priors = Priors.from_toml(priors)
    if not isinstance(priors, Priors | None):
        raise InputError(f"priors is a {type(priors).__name__}. Give inference.Priors(...) or the path of a TOML file.")
    priors = priors or Priors()
    prepared = prepare(study if measure is None else study.select(measure), priors.rating_step)
    return prepared, priors, build_prior(prepared, priors, structure)


def prior_groups(
    prepared: Prepared, prior: Prior, structure: Structure, rng: np.random.Generator, count: int = PRIOR_DRAWS
) -> storage.Groups:
    """Draws from the prior, and the ratings that they would give at the study's times."""
    population, described = from_prior(count, prepared.data, prior, rng)
    return {
        "prior": variables.parameters(population, described, prepared, structure),
        "prior_predictive": variables.predictive(described, prepared),
    }
