"""Simulation-based calibration: is the truth's rank among posterior draws uniform, for studies from the prior?

python -m benchmarks.sbc

The NumPyro model makes up the studies and the sweep samples them, so this also holds the one to the other.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Int
from matplotlib.figure import Figure
from numpyro.infer import Predictive
from scipy.stats import binom

import eoc_jax
from benchmarks import long_runs
from benchmarks.timing import publish, table
from eoc_jax import plots
from eoc_jax.progress import silent
from inference import Priors, numpyro_model
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.planning.replicates import Job, Outcome
from inference.results import variables
from inference.results.draws import describe, describe_population
from inference.sampling.chains import Sweeps
from inference.sampling.workers import running_on

CHAINS, KEPT = 2, 25
DRAWS = CHAINS * KEPT
# A stated scale, step and floor keep the prior from depending on the ratings.
PRIORS = Priors(rating_step=1, noise_floor=0.4)
FORCING = ("prevalence", "p_pop", "kick_pop", "m_pop", "n_pop")
POPULATION = (
    "onset_sd",
    "period_pop",
    "damping_pop",
    "relaxation_time_pop",
    "noise_pop",
    "drift_share_pop",
    "shift_chance",
    "shift_size",
    "item_sd",
    "trend_pop",
)
OWN = ("m", "n", "p", "kick", "equilibrium")


@functools.cache
def design(grouped: bool) -> tuple[eoc_jax.Study, Callable]:
    """A study of 12 people, and a function that makes up its parameters and ratings."""
    levels = {"group_size": 3, "prevalence": {"A": 0.5, "B": 0.5}} if grouped else {}
    study, _ = eoc_jax.simulate(people=12, reports=(9, 12), **levels)
    predictive = Predictive(numpyro_model(study, priors=PRIORS), num_samples=1)
    return study, jax.jit(lambda key: predictive(key, observed=False))


def rank_truth(job: Job) -> Outcome:
    """Draw a study from the prior, sample, and rank each true value among the draws."""
    rng, grouped = np.random.default_rng(job["seed"]), job["variant"] == "grouped"
    with running_on(jax.devices()[0]):
        template, make_up = design(grouped)
        true = {name: np.asarray(x[0], float) for name, x in make_up(jax.random.key(job["seed"])).items()}
        prepared, _, prior = set_up(replace(template, value=true["rating"]), None, PRIORS, Structure())
        data = prepared.data
        # The broken sampler counts every series twice.
        counted = replace(data, real=2 * data.real) if job["variant"] == "broken" else data
        sampler = Sweeps(counted, prior, CHAINS, rng, jax.devices())
        sampler.warm_up(silent)
        draws = sampler.draw(KEPT, job["thin"])
        population, described = describe_population(draws.state, data, prior), describe(draws, data, prior, rng)
    drawn = variables.parameters(population, described, prepared, Structure())
    # An unforced person's true values are draws of the prior, but the sweep gives what they would be if forced.
    for name in ("p", "kick"):
        drawn[name], true[name] = drawn[name] * drawn["forced"], true[name] * true["forced"]

    forcing = [f"{name.removesuffix('_pop')}_condition" for name in FORCING] + ["group_drift"] if grouped else FORCING
    pairs = {
        name: (drawn[name].values.reshape(DRAWS, -1)[:, 0], true[name].ravel()[0])
        for name in (*forcing, *POPULATION, *OWN)
    }
    ranks = {name: (x < value).sum() + rng.integers((x == value).sum() + 1) for name, (x, value) in pairs.items()}
    return {"ranks": {"one person's " * (name in OWN) + name: int(rank) for name, rank in ranks.items()}}


def ecdf(ranks: Int[np.ndarray, "*many studies"]) -> Int[np.ndarray, "*many draws"]:
    """How many ranks are at most 0, 1, ..."""
    return (ranks[..., None] <= np.arange(DRAWS)).sum(-2)


def band(studies: int, quantities: int) -> tuple[np.ndarray, np.ndarray]:
    """Limits that all the quantities' ECDFs keep at every point 95% of the time, if their ranks are uniform."""
    level = np.arange(1, DRAWS + 1) / (DRAWS + 1)
    counts = (
        np.random.default_rng(0).multinomial(studies, np.full(DRAWS + 1, 1 / (DRAWS + 1)), 20_000).cumsum(1)[:, :-1]
    )
    possible = np.arange(studies + 1)[:, None]
    tails = np.minimum(binom.cdf(possible, studies, level), binom.sf(possible - 1, studies, level))
    tails = np.take_along_axis(tails, counts, axis=0).min(1)
    tail = np.quantile(tails, 0.05 / quantities)
    return binom.ppf(tail, studies, level), binom.isf(tail, studies, level)


def outside(outcomes: list[Outcome]) -> list[str]:
    """The quantities whose ECDF leaves the band."""
    names = list(outcomes[0]["ranks"])
    low, high = band(len(outcomes), len(names))
    counts = ecdf(np.array([[outcome["ranks"][name] for outcome in outcomes] for name in names]))
    return [name for name, count in zip(names, counts, strict=True) if ((count < low) | (count > high)).any()]


def main() -> None:
    options = long_runs.parser(__doc__, "sbc")
    for variant, count in {"plain": 200, "grouped": 60, "broken": 60}.items():
        options.add_argument(f"--{variant}", type=int, default=count, metavar="STUDIES")
    args = options.parse_args()
    figure, rows = Figure(figsize=(10, 3.2), layout="constrained"), []
    variants = ("plain", "grouped", "broken")
    chosen = [variant for variant in variants if getattr(args, variant)]
    for variant, ax in zip(chosen, figure.subplots(1, len(chosen), squeeze=False)[0], strict=True):
        number = variants.index(variant)
        thin = 6 if variant == "broken" else 16
        jobs = [{"variant": variant, "seed": 10_000 * number + i, "thin": thin} for i in range(getattr(args, variant))]
        if not (outcomes := long_runs.run(rank_truth, jobs, args)):
            continue
        names, failed, count = list(outcomes[0]["ranks"]), outside(outcomes), len(outcomes)
        rows.append([variant, count, len(names), ", ".join(failed) or "none"])
        level = np.arange(1, DRAWS + 1) / (DRAWS + 1)
        plots.axes(ax).fill_between(level, *(x / count - level for x in band(count, len(names))), color="0.9")
        for name in names:
            found = ecdf(np.array([outcome["ranks"][name] for outcome in outcomes])) / count - level
            ax.plot(level, found, linewidth=1, color=plots.VERMILION if name in failed else plots.BLUE)
        ax.set(title=f"{variant}: {count} simulated studies", xlabel="Rank of the truth", ylabel="ECDF less uniform")
    figure.savefig(args.out / "sbc.png", dpi=110)
    publish("sbc", table(["sampler", "studies", "quantities", "outside the band"], rows))


if __name__ == "__main__":
    main()
