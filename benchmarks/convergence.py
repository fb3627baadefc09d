"""Does `infer` converge with its default settings, as ArviZ judges from the saved file?

python -m benchmarks.convergence [--data FOLDER]

FOLDER holds `exp4-S.mat` of Bang et al. (2017), and `partner_drop.csv` and `partner_steady.csv` made from it.
"""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
from scipy.io import loadmat

import eoc_jax
import inference
from benchmarks import long_runs
from benchmarks.timing import publish, table
from inference.planning.replicates import Job, Outcome
from inference.results.draws import HEADLINE

SIMULATED = {
    "all forced": {"prevalence": 1},
    "a rise that ends, 0 to 100": {"scale": (0, 100), "p": -25, "noise": 7, "m": 18, "n": 40},
    "drifting, 0 to 1": {"scale": (0, 1), "step": 0.1, "p": 0.25, "noise": 0.07, "drift": 0.08},
    "few forced, -7 to 7": {"scale": (-7, 7), "p": 4, "noise": 1, "prevalence": 0.15},
    "a third never change, 1 to 6": {"scale": (1, 6), "p": 1.5},
    "12 people": {"people": 12},
    "12 people, none forced": {"people": 12, "prevalence": 0},
    "12 people, 8 reports": {"people": 12, "reports": 8, "p": -2},
    "12 people, 60 reports": {"people": 12, "reports": 60, "n": 48, "drift": 0.3},
    "200 people, 8 reports": {"people": 200, "reports": 8},
    "200 people, none forced, drifting": {"people": 200, "prevalence": 0, "drift": 0.6},
    "200 people, 60 reports": {"people": 200, "reports": 60, "p": -1.5, "n": 50, "drift": 0.3},
    "unrounded and precise, 0 to 1": {"people": 30, "reports": 24, "scale": (0, 1), "step": 0, "p": 0.3, "noise": 0.02},
    "groups and two conditions": {"group_size": (4, 6), "prevalence": {"forced": 0.8, "free": 0}},
}
# The partner's confidence in two successive runs, and the trials a report.
DERIVED = {"real: low then high partner": ((False, True), 30), "real: high then low, short blocks": ((True, False), 20)}
REAL = ("partner_drop.csv", "partner_steady.csv", *DERIVED)


def successive_runs(folder: Path, partners: tuple[bool, bool], block: int) -> pd.DataFrame:
    """Block means over each person's first two successive runs with these partners. True is confident."""
    data = loadmat(folder / "exp4-S.mat", simplify_cells=True)["data"]
    trials = pd.DataFrame({name: data[name] for name in ("sbjID", "condition", "sbjConfidence")})
    parts = []
    for person, own in trials.groupby("sbjID"):
        confident = (own["condition"].to_numpy()[::240] % 2 == 0).tolist()
        if firsts := [run for run in range(3) if tuple(confident[run : run + 2]) == partners]:
            rating = own["sbjConfidence"].iloc[240 * firsts[0] :][:480].reset_index(drop=True).astype(float)
            means = rating.where(rating > 0).groupby(rating.index // block).mean()
            parts.append(
                pd.DataFrame({"participant": person, "time": (means.index + 0.5) * block, "confidence": means})
            )
    return pd.concat(parts)


def study_of(job: Job) -> eoc_jax.Study:
    """The study of one case."""
    case = job["case"]
    if case in REAL:
        folder = Path(job["data"])
        with warnings.catch_warnings(action="ignore"):
            return eoc_jax.read_study(successive_runs(folder, *DERIVED[case]) if case in DERIVED else folder / case)
    study, _ = eoc_jax.simulate(seed=job["seed"], **SIMULATED[case])
    if "never change" in case:
        counts = study.series["reports"]
        first = np.repeat(study.value[study.offsets[:-1]], counts)
        study = replace(study, value=np.where(np.repeat(np.arange(len(study)) % 3 == 0, counts), first, study.value))
    return study


def diagnose(job: Job) -> Outcome:
    """Infer, save, and ask ArviZ."""
    result = inference.infer(study_of(job), seed=job["seed"])
    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder) / "result.nc")
        saved = az.from_netcdf(Path(folder) / "result.nc")
        rhat = az.rhat(saved, var_names=list(HEADLINE))
        sizes = [az.ess(saved, var_names=list(HEADLINE), method=method) for method in ("bulk", "tail")]
        return {
            "rhat": float(np.max([rhat[name] for name in HEADLINE])),
            "ess": float(np.min([size[name] for size in sizes for name in HEADLINE])),
            "iterations": result.provenance["sampling"]["iterations"],
            "summary": result.summary(),
        }


def main() -> None:
    options = long_runs.parser(__doc__, "convergence")
    options.add_argument("--data", type=Path, help="the folder of real data; without it, only simulated cases run")
    options.add_argument("--seeds", type=int, default=1, help="runs of each case")
    args = options.parse_args()
    cases = [{"case": case, "data": str(args.data)} for case in REAL if args.data] + [{"case": c} for c in SIMULATED]
    outcomes = long_runs.run(diagnose, [case | {"seed": seed} for seed in range(args.seeds) for case in cases], args)
    rows = [
        [o["case"], o["summary"]["verdict"], f"{o['rhat']:.3f}", f"{o['ess']:.0f}", o["iterations"]] for o in outcomes
    ]
    reached = sum(outcome["rhat"] <= 1.01 and outcome["ess"] >= 400 for outcome in outcomes)
    header = ["case", "verdict", "largest R-hat", "smallest ESS", "iterations a chain"]
    publish("convergence", table(header, rows), f"Converged: {long_runs.share(reached, len(rows), interval=True)}.")


if __name__ == "__main__":
    main()
