"""The paper's second claim, that forcing starts an oscillation which is not damped."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from inference import arviz_compat
from inference.evidence.factor import NO_FORCING_BELOW
from inference.paper.posterior import converged
from inference.results import swing
from inference.results.result import Result
from inference.results.summary import Summary
from inference.results.tables import LIKELY, UNLIKELY
from inference.results.wording import percent

# No data can show a ratio of exactly 0. The paper's own example of a lasting oscillation has 0.042.
UNDAMPED = 0.05
KEPT_A_CYCLE = swing.kept_a_cycle(UNDAMPED)
_MOSTLY_PRIOR = 0.6
_COLUMNS = [
    *("quantity", "series", "least_squares", "least_squares_undamped"),
    *(group + end for group in ("posterior", "prior") for end in ("", "_low", "_high")),
    *("prior_share", "below", "prob_below", "prior_prob_below"),
]


class Claim(NamedTuple):
    """The answer in plain sentences, the verdict first, and what weakens it."""

    sentences: list[str]
    cautions: list[str]


def table(quantities: pd.DataFrame, result: Result | None) -> pd.DataFrame:
    """The typical damping ratio of `forced` and `unforced` series, and the `contrast`, their quotient.

    Least squares calls a series forced where `p > 1`, and gives the median.
    """
    ratio, p = quantities["damping_ratio"], quantities["p"]
    rows = {
        name: {"series": len(x), "least_squares": x.median(), "least_squares_undamped": (x < UNDAMPED).mean()}
        for name, x in (("forced", ratio[p > 1]), ("unforced", ratio[p <= 1]))
    }
    above, below = (row["least_squares"] for row in rows.values())
    rows["contrast"] = {"least_squares": above / below if below else math.nan}
    if result and converged(result):
        for name, row in rows.items():
            found, limit = result.summary()["damping"][name], 1.0 if name == "contrast" else UNDAMPED
            for group, ends, chance in (("posterior", found, "prob"), ("prior", found["prior"], "prior_prob")):
                row |= {group: ends["median"], f"{group}_low": ends["low"], f"{group}_high": ends["high"]}
                row[f"{chance}_below"] = float((result.idata[group][f"damping_{name}"] < limit).mean())
            row |= {"prior_share": found["prior_share"], "below": limit}
    return pd.DataFrame([{"quantity": name, **row} for name, row in rows.items()], columns=_COLUMNS)


def claim(found: pd.DataFrame, result: Result | None) -> Claim:
    """What the `table` says of forced series being undamped, and of their being less damped than the others."""
    if result is None or not converged(result):
        return Claim(["There is no converged posterior, so there is no answer on damping."], [])
    summary = result.summary()
    if (verdict := summary["verdict"]) != "forcing":
        return Claim([f"The verdict on forcing is '{verdict}', so these data cannot test how forced series swing."], [])
    forced, _, contrast = (row for _, row in found.iterrows())
    sentences = [
        _verdict(summary, _undamped(forced["prob_below"], forced["prior_prob_below"], forced["prior_share"])),
        f"The probability that the typical forced series is undamped is {percent(forced['prob_below'])}; before the "
        f"data it was {percent(forced['prior_prob_below'])}.",
        f"{_less_damped(contrast['prob_below'])}: the probability of less damping is "
        f"{percent(contrast['prob_below'])}, against {percent(contrast['prior_prob_below'])} before the data.",
        f"Of the prior's uncertainty, {forced['prior_share']:.0%} remains in the damping of forced series, and "
        f"{contrast['prior_share']:.0%} in the comparison.",
    ]
    cautions = [
        f"What is said of {what} is mostly prior: the data say little about it."
        for what, row in (("the damping of forced series", forced), ("the comparison", contrast))
        if row["prior_share"] > _MOSTLY_PRIOR
    ]
    if summary.misfit:
        cautions.insert(0, f"Do not rely on this answer. The model does not fit the ratings {summary.misfit}.")
    # Sampling waits for the contrast, but not for the level.
    if not (rhat := float(arviz_compat.rhat(np.log(result.idata["posterior"]["damping_forced"].values)))) <= 1.05:
        cautions.append(f"The chains differ on the damping of forced series (R-hat {rhat:.2f}). Ask for more draws.")
    return Claim(sentences, cautions)


def _verdict(summary: Summary, undamped: str) -> str:
    """People swing by themselves too, so their damping bears on the claim only if forcing started a swing."""
    match swing.oscillation(summary):
        case "yes":
            return f"Forcing started {swing.noun(summary)}. {undamped}"
        case "no":
            return (
                "The data speak against the claim that forcing starts a lasting oscillation: it added no swing larger "
                f"than {summary['smallest_p']:.3g} points. The damping is that of people's own swings."
            )
        case "cannot tell":
            return (
                "The data cannot tell whether forcing started an oscillation, and so not whether it lasts. The damping "
                "may be only that of people's own swings."
            )
    return undamped


def _undamped(after: float, before: float, prior_share: float) -> str:
    """A small probability speaks against the claim only where the data made it small, and not the prior."""
    informed = prior_share <= _MOSTLY_PRIOR
    if informed and after > LIKELY and before < 0.5:
        return "The data favour undamped oscillation in forced series."
    if informed and after < UNLIKELY and after * (1 - before) < NO_FORCING_BELOW * before * (1 - after):
        return "The data speak against undamped oscillation in forced series."
    return "The data do not settle whether forced series oscillate without damping."


def _less_damped(probability: float) -> str:
    if 0.025 <= probability <= 0.975:
        return "It is open whether they are less damped than unforced series"
    return f"They are {'less' if probability > 0.5 else 'more'} damped than unforced series"
