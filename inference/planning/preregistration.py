"""A paragraph that fixes the analysis and justifies the sample, before the data exist."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from inference.evidence.factor import FORCING_ABOVE
from inference.sampling.convergence import ESS_FLOOR, RHAT_LIMIT
from inference.versions import versions


def preregistration(row: pd.Series, assumptions: Mapping[str, Any]) -> str:
    """For the design in this row of a plan's table."""
    priors = "; ".join(f"{name} = {value}" for name, value in assumptions["priors"].items())
    told = [
        f"We will collect {row['reports']:.0f} ratings from each of {row['people']:.0f} participants, and analyse them "
        f"with the hierarchical model of the eoc package (version {versions()['eoc']}), under its default priors"
        + (f" but for these: {priors}." if priors else "."),
        f"We will take a Bayes factor above {FORCING_ABOVE:g} as evidence of forcing and one below 1/3 as evidence "
        "against it, and report any other as inconclusive.",
        f"We will draw no conclusion from chains that do not reach an R-hat of at most {RHAT_LIMIT} and an effective "
        f"sample size of {ESS_FLOOR} within {assumptions['max_draws']:,} iterations.",
        "The main estimate will be the drop averaged over all participants, with its 95% credible interval.",
    ]
    if "contrast" in assumptions:
        told.append(
            "Each condition will be fitted by itself, and we will conclude that {} and {} differ if the interval of "
            "the difference in that drop excludes 0.".format(*assumptions["contrast"])
        )
    rates = [f"forcing was found in {_rate(row, 'power')}"]
    rates += [f"the conditions differed in {_rate(row, 'contrast_power')}"] if "contrast" in assumptions else []
    told.append(
        f"In {row['replicates']:.0f} simulated studies of this size, {_supposed(assumptions)}, {' and '.join(rates)}."
    )
    if pd.notna(row["false_alarm"]):
        told.append(f"In as many without forcing, it was claimed in {_rate(row, 'false_alarm')}.")
    return " ".join(told)


def _rate(row: pd.Series, name: str) -> str:
    return f"{row[name]:.0%} (95% interval {row[f'{name}_low']:.0%} to {row[f'{name}_high']:.0%})"


def _supposed(assumptions: Mapping[str, Any]) -> str:
    if pilot := assumptions.get("pilot"):
        return f"drawn from the posterior of a {'simulated ' * pilot['simulated']}pilot of {pilot['people']} people"

    def each(value: float | Mapping[str, float], form: str) -> str:
        named = value if isinstance(value, Mapping) else {"": value}
        return " and ".join(form.format(x) + f" ({name})" * bool(name) for name, x in named.items())

    design = assumptions["design"]
    return (
        f"in which {each(design['prevalence'], '{:.0%}')} of people dropped by {each(design['p'], '{:g}')} points, "
        f"with a report noise of {design['noise']:g} and a drift of {design['drift']:g}"
    )
