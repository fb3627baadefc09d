"""Simulation-based calibration: is the truth's rank among posterior draws uniform, for studies from the prior?

python -m benchmarks.sbc
"""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Int
from matplotlib.figure import Figure
from scipy.stats import binom

import eoc_jax
from benchmarks import long_runs
from benchmarks.timing import publish, table
from eoc_jax import plots
from eoc_jax.progress import silent
from inference import Priors, variables
from inference.analysis import set_up
from inference.chains import Sweeps
from inference.data import Data, Prepared
from inference.defaults import Structure
from inference.individuals import complete_draws
from inference.parameters import Latent, Prior, draw_latent
from inference.population import HEADLINE, describe_population
from inference.replicates import Job, Outcome

CHAINS, KEPT = 2, 25
DRAWS = CHAINS * KEPT
DESIGNS = {"grouped": {"group_size": 3, "prevalence": {"A": 0.5, "B": 0.5}}}


def rank_truth(job: Job) -> Outcome:
    """Draw a study of 12 people from the prior, sample, and rank each true value among the draws."""
    rng = np.random.default_rng(job["seed"])
    template, _ = eoc_jax.simulate(people=12, reports=(9, 12), seed=job["seed"], **DESIGNS.get(job["variant"], {}))
    # A stated scale and step keep the prior from depending on the ratings.
    priors = Priors(rating_step=1)
    prepared, _, prior = set_up(template, None, priors, Structure())
    truth = jax.tree.map(lambda x: x[None, None], draw_latent(rng, prepared.data, prior))
    blind = prepared.data.unobserved()
    ratings = variables.predictive(made := complete_draws(truth, blind, prior, rng), prepared)["rating"].values
    prepared, _, prior = set_up(replace(template, value=ratings.ravel().astype(float)), None, priors, Structure())
    data = prepared.data

    # The broken sampler counts every series twice.
    sampler = Sweeps(
        replace(data, real=2 * data.real) if job["variant"] == "broken" else data, prior, CHAINS, rng, jax.devices()
    )
    sampler.warm_up(silent)
    draws = jax.tree.map(lambda x: x[:, job["thin"] - 1 :: job["thin"]], sampler.draw(KEPT * job["thin"]))

    seen = complete_draws(truth, data, prior, rng)
    true = _quantities(truth, made._replace(log_likelihood=seen.log_likelihood), prepared, data, prior)
    drawn = _quantities(draws, complete_draws(draws, data, prior, rng), prepared, data, prior)
    ranks = {name: (x < true[name]).sum() + rng.integers((x == true[name]).sum() + 1) for name, x in drawn.items()}
    return {"ranks": {name: int(rank) for name, rank in ranks.items()}}


def _quantities(draws: Latent, completed: variables.Completed, prepared: Prepared, data: Data, prior: Prior) -> dict:
    population = describe_population(draws, data, prior)
    own = {name: np.asarray(x)[..., prepared.slots[0]] for name, x in completed.series.items()}
    names = (*HEADLINE, "p_sd", "noise_pop", "drift_share_pop", "relaxation_time_pop", "group_drift")
    found = {name: population[name] for name in names if name in population}
    found |= {f"one person's {name}": own[name] for name in ("m", "n", "beta", "equilibrium")}
    return found | {"one person's p": own["p"] * own["forced"], "log likelihood": completed.log_likelihood}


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
        thin = 8 if variant == "broken" else 24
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
