"""From a study to its posterior."""

import math
from os import PathLike
from typing import Literal

import numpy as np

from eoc_jax import devices
from eoc_jax.errors import InputError
from eoc_jax.progress import Progress, silent
from eoc_jax.study import Study, fingerprint
from inference import storage, variables
from inference.data import Prepared, prepare
from inference.defaults import Structure, build_prior
from inference.findings import plain, summarise
from inference.individuals import complete_draws
from inference.parameters import Prior, draw_latent
from inference.population import describe_population
from inference.priors import Priors
from inference.result import Result
from inference.sampling import Budget, check_budget, sample
from inference.workers import stacked, working_on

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
    max_draws: int = 50_000,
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
        max_draws: The budget, in iterations a chain. If it ends first, the verdict is `not converged`.
        seed: The same seed gives the same result.
        device: Where to run; by default, where JAX does. Chains are dealt over all devices of that kind.
        progress: Called with a stage's name, the work done and the work in all.
    """
    budget = Budget(kernel, chains, draws, max_draws)
    check_budget(budget, seed)
    structure = Structure(width, onset, end, bool(forcing), bool(split_damping))
    prepared, chosen, prior = set_up(study, measure, priors, structure)
    available, rng = devices.select(device), np.random.default_rng(seed)

    with working_on(available[0]):
        run = sample(prepared.data, prior, budget, rng, available, progress)
        groups = {
            "posterior": variables.parameters(run.population, run.completed, prepared),
            "posterior_predictive": variables.predictive(run.completed, prepared),
            "log_likelihood": variables.log_likelihood(run.completed, prepared),
            "sample_stats": variables.sample_stats(run.completed, prepared),
            **prior_groups(prepared, prior, rng),
            "observed_data": variables.observed(prepared),
            "constant_data": storage.study_group(prepared.study, prepared.status),
        }
    options = structure._asdict() | budget._asdict() | {"priors": chosen.to_dict()}
    record = {
        "options": options | {"end": "inf" if end == math.inf else end},
        "seed": seed,
        "versions": storage.versions(),
        "data_hash": fingerprint(prepared.study),
        "sampling": {"iterations": run.iterations, "kept": groups["posterior"].sizes["draw"]},
        "summary": summarise(groups, run, prepared, prior),
    }
    return Result(groups, plain(record))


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
    prepared, priors = prepare(study if measure is None else study.select(measure)), priors or Priors()
    return prepared, priors, build_prior(prepared, priors, structure)


def prior_groups(
    prepared: Prepared, prior: Prior, rng: np.random.Generator, count: int = PRIOR_DRAWS
) -> storage.Groups:
    """Draws from the prior, and the ratings that they would give at the study's times."""
    data = prepared.data
    draws = stacked([stacked([draw_latent(rng, data, prior) for _ in range(count)])])
    completed = complete_draws(draws, data.unobserved(), prior, rng)
    population = describe_population(draws, data, prior)
    return {
        "prior": variables.parameters(population, completed, prepared),
        "prior_predictive": variables.predictive(completed, prepared),
    }
