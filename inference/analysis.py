"""From a study to its posterior."""

import functools
import math
from collections.abc import Callable
from os import PathLike
from typing import Literal

import numpy as np

from eoc_jax import devices
from eoc_jax.errors import InputError
from eoc_jax.progress import Progress, silent
from eoc_jax.study import Study, fingerprint
from inference.evidence import gains
from inference.evidence.weighing import weigh
from inference.model import definition
from inference.model.data import Prepared, prepare
from inference.model.defaults import Prior, Structure, build_prior
from inference.model.priors import Priors
from inference.model.sites import Setting
from inference.results import storage, variables
from inference.results.cautions import cautions
from inference.results.draws import describe, describe_population, from_prior, watched
from inference.results.findings import plain, summarise
from inference.results.result import Result
from inference.sampling.chains import Sampler, Sweeps
from inference.sampling.convergence import Budget, check_budget, until_converged
from inference.sampling.nuts import Nuts
from inference.sampling.sweep import Draw
from inference.sampling.workers import at_once, running_on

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
    data, available = prepared.data, devices.select(device)
    for_chains, for_rest, for_prior = np.random.default_rng(seed).spawn(3)

    def watch(kept: Draw) -> dict[str, np.ndarray]:
        population = describe_population(kept.state, data, prior)
        return {name: population[name] for name in watched(prior)}

    def before_sampling() -> storage.Groups:
        # Tracing goes in turn, and the sampler should not wait for a long trace: these are the shorter.
        groups = prior_groups(prepared, prior, structure, for_prior)
        if forcing:
            gains.compile_for(data, prior)
        return groups

    def sweeps() -> Sweeps:
        if isinstance(sampler, Sweeps):
            return sampler
        (own := Sweeps(data, prior, chains, for_rest, available)).compile()
        own.learn(run.draws)
        return own

    with running_on(available[0]):
        sampler: Sampler = (
            Nuts(prepared, prior, chains, for_chains, available)
            if kernel == "nuts"
            else Sweeps(data, prior, chains, for_chains, available)
        )
        progress("Compiling the sampler", 0, 0)
        # Compiling leaves a core idle, so the programs for what follows are made beside it.
        _, of_prior = at_once([sampler.compile, before_sampling], available[0])
        run = until_converged(sampler, budget, watch, progress)
        progress("Drawing each person's parameters", 0, 0)
        described = describe(run.draws, data, prior, for_rest)
        evidence = weigh(run, described.terms, sweeps, data, prior, for_rest, progress) if forcing else None
        groups = {
            "posterior": variables.parameters(
                describe_population(run.draws.state, data, prior), described, prepared, structure
            ),
            "posterior_predictive": variables.predictive(described, prepared),
            "background": variables.background(described, prepared),
            "log_likelihood": variables.log_likelihood(described, prepared),
            "sample_stats": variables.sample_stats(run.draws, described, prepared),
            **of_prior,
            "observed_data": variables.observed(prepared),
            "constant_data": storage.study_group(prepared.study, prepared.status),
        }
    summary = summarise(groups, run.convergence, evidence, prepared, prior)
    summary["warnings"] = cautions(summary, groups, evidence, prepared, sampler.divergences)
    options = structure._asdict() | budget._asdict() | {"priors": chosen.to_dict()}
    record = {
        "options": options | {"end": "inf" if end == math.inf else end},
        "seed": seed,
        "versions": storage.versions(),
        "data_hash": fingerprint(prepared.study),
        "sampling": {"iterations": run.iterations, "kept": groups["posterior"].sizes["draw"]},
        "summary": summary,
    }
    return Result(groups, plain(record))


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
) -> Callable[..., None]:
    """The model that `infer` samples with these options, as a NumPyro model in the units of the data.

    `model()` is conditioned on the ratings. `model(observed=False)` makes up ratings at the study's times. A keyword
    with the name of a site, as in `model(p_pop=Normal(2, 0.5))`, replaces that site's prior.
    """
    prepared, _, prior = set_up(
        study, measure, priors, Structure(width, onset, end, bool(forcing), bool(split_damping))
    )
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
