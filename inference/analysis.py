"""From a study to its posterior."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from typing import Any, Literal

import jax
import numpy as np

from eoc_jax import devices
from eoc_jax.errors import InputError
from eoc_jax.progress import Progress, silent
from eoc_jax.study import Study, fingerprint
from inference import arviz_compat, evidence, storage, variables
from inference.chains import Sweeps
from inference.convergence import assess, rounds
from inference.data import Data, Prepared, prepare
from inference.defaults import Structure, build_prior
from inference.evidence import BayesFactor
from inference.findings import plain, summarise
from inference.individuals import Completed, complete
from inference.nuts import Nuts
from inference.parameters import Latent, Prior, draw_latent
from inference.population import describe_population, watched
from inference.priors import Priors
from inference.result import Result
from inference.tables import series_table
from inference.workers import over_draws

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
    max_draws: int = 20_000,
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
    _check_run(kernel, chains=(chains, 2), draws=(draws, 1), max_draws=(max_draws, 1), seed=(seed, 0))
    structure = Structure(width, onset, end, bool(forcing), bool(split_damping))
    prepared, chosen, prior = set_up(study, measure, priors, structure)
    data, available = prepared.data, devices.select(device)
    for_chains, for_rest = np.random.default_rng(seed).spawn(2)

    with jax.enable_x64(True), jax.default_device(available[0]):
        sampler = (
            Sweeps(data, prior, chains, for_chains, available)
            if kernel == "sweep"
            else Nuts(data, prior, chains, for_chains)
        )
        annealed, factor = None, None
        for kept in rounds(sampler, draws, max_draws, progress):
            population = over_draws(describe_population, kept.draws, data, prior, batch=500)
            convergence = assess({name: population[name] for name in watched(prior)})
            if not (convergence.reached or kept.last):
                continue
            progress("Drawing each person's parameters", 0, 0)
            completed = complete_draws(kept.draws, data, prior, for_rest)
            if not forcing:
                break
            factor = evidence.bayes_factor(completed.terms, float(arviz_compat.ess(population["prevalence"], "bulk")))
            if factor.error is None:
                progress("Bounding the Bayes factor", 0, 0)
                annealed = _annealed(data, prior, kept.draws, for_rest, available) if annealed is None else annealed
                factor = BayesFactor(max(factor.value, annealed), None)
            # A bound too weak for a verdict is no reason to stop.
            if factor.error is not None or factor.verdict == "forcing":
                break

        groups = {
            "posterior": variables.parameters(population, completed, prepared),
            "posterior_predictive": variables.predictive(completed, prepared),
            "log_likelihood": variables.log_likelihood(completed, prepared),
            "sample_stats": variables.sample_stats(completed, prepared),
            **prior_groups(prepared, prior, for_rest),
            "observed_data": variables.observed(prepared),
            "constant_data": storage.study_group(prepared.study, prepared.status),
        }

    table = series_table(prepared.study, prepared.status, groups["posterior"], convergence.reached)
    others = (
        evidence.under_other_priors(factor, completed.terms, np.asarray(kept.draws.population), prior) if factor else {}
    )
    summary = summarise(groups, table, prepared, prior, convergence, factor, others)
    sampling = {"iterations": kept.iterations, "kept": groups["posterior"].sizes["draw"]}
    if isinstance(sampler, Nuts) and sampler.divergences:
        summary["warnings"].append(
            {"about": "convergence", "text": f"NUTS had {sampler.divergences} divergent transitions."}
        )
    options = {
        **structure._asdict(),
        "end": "inf" if end == math.inf else end,
        "priors": chosen.to_dict(),
        "kernel": kernel,
        "chains": chains,
        "draws": draws,
        "max_draws": max_draws,
    }
    record = {
        "options": options,
        "seed": seed,
        "versions": storage.versions(),
        "data_hash": fingerprint(prepared.study),
        "sampling": sampling,
        "summary": summary,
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


def complete_draws(draws: Latent, data: Data, prior: Prior, rng: np.random.Generator) -> Completed:
    """Draw each series' amplitudes, indicator and new ratings for every draw of every chain."""
    keys = rng.integers(2**32, size=(*draws.population.shape[:2], 4), dtype=np.uint32)
    return over_draws(complete, (draws, keys), data, prior)


def prior_groups(
    prepared: Prepared, prior: Prior, rng: np.random.Generator, count: int = PRIOR_DRAWS
) -> storage.Groups:
    """Draws from the prior, and the ratings that they would give at the study's times."""
    data = prepared.data
    draws = jax.tree.map(lambda *x: np.stack(x)[None], *(draw_latent(rng, data, prior) for _ in range(count)))
    unseen = replace(data, blocks=tuple(block._replace(mask=0 * block.mask) for block in data.blocks))
    completed = complete_draws(draws, unseen, prior, rng)
    population = over_draws(describe_population, draws, data, prior, batch=500)
    return {
        "prior": variables.parameters(population, completed, prepared),
        "prior_predictive": variables.predictive(completed, prepared),
    }


def _annealed(data: Data, prior: Prior, draws: Latent, rng: np.random.Generator, available: Sequence[Any]) -> float:
    chains = Sweeps(data, prior, 2, rng, available)
    chains.learn(draws)
    return evidence.annealed_bound(chains.anneal())


def _check_run(kernel: str, **counts: tuple[int, int]) -> None:
    if kernel not in ("sweep", "nuts"):
        raise InputError(f"kernel is {kernel!r}. Choose 'sweep' or 'nuts'.")
    for name, (given, least) in counts.items():
        if not isinstance(given, Integral) or given < least:
            raise InputError(f"{name} is {given!r}. Give a whole number of {least} or more.")
