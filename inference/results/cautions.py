"""What a reader must know before relying on a summary."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from inference import arviz_compat
from inference.evidence.factor import FORCING_ABOVE, NO_FORCING_BELOW, BayesFactor
from inference.evidence.sensitivity import UNDECIDED
from inference.fitting import Weighed
from inference.model.data import USED, Prepared
from inference.model.links import MOST_LINGERING, MOST_VARIATION
from inference.results.checks import has_failed
from inference.results.comparisons import unproven
from inference.results.findings import prior_share
from inference.results.groups import by_status
from inference.results.storage import Groups
from inference.results.tables import CANNOT_TELL, series_table
from inference.results.wording import listed
from inference.sampling.convergence import APART, ESS_FLOOR, RHAT_LIMIT

FEW_PEOPLE = 10
_PRESSED = 0.8  # Of its cap, a parameter's median. Each of these priors has under 5% above that.
_AT_A_CAP = {
    "linger": ("The share of the drop that lingers", "People may recover more slowly still, and the end be misplaced."),
    "p_variation": ("The spread of p between people", "People may differ more still, and some go the other way."),
    "onset_sd": ("The spread of onsets", "People's changes may have less in common than the model supposes."),
}


def cautions(
    summary: dict[str, Any],
    groups: Groups,
    push: Weighed,
    prepared: Prepared,
    divergences: int,
    too_many: Sequence[float] = (),
) -> list[dict[str, str]]:
    """The `warnings` of a summary. `too_many` has the unit times of clear pushes, where the model may have fewer."""
    evidence = push.evidence
    found = {
        "convergence": _about_convergence(summary, evidence and evidence.factor, divergences)
        + _about_rivals(groups["posterior"]),
        "priors": _about_priors(summary, groups) + _about_prevalence(summary) + _about_caps(summary, push)
        if evidence
        else [],
        "fit": _about_fit(summary, prepared) + _about_too_many(too_many, prepared),
        "data": _about_data(summary, groups["posterior"], prepared),
        "other parameters": _about_others(groups["posterior"]),
    }
    if summary["verdict"] == "not converged":
        found["priors"] = found["fit"] = found["other parameters"] = []
    return [{"about": about, "text": text} for about, texts in found.items() for text in texts]


def about_whole_study(prepared: Prepared) -> list[dict[str, str]]:
    """The `warnings` that no condition that was fitted by itself can give."""
    return [{"about": "data", "text": text} for text in _about_input(prepared)]


def merged(each: list[list[dict[str, str]]]) -> list[dict[str, str]]:
    """Those of every push in one list. One that does not hold for all of them names its push."""
    common = [x for x in each[0] if all(x in own for own in each)]
    return common + [
        x | {"text": f"Push {number}: {x['text']}"}
        for number, own in enumerate(each, 1)
        for x in own
        if x not in common
    ]


def _about_convergence(summary: dict[str, Any], factor: BayesFactor | None, divergences: int) -> list[str]:
    if summary["verdict"] == "not converged":
        return [
            f"The chains did not converge: R-hat is {summary['max_rhat']:.3f} (it should be at most {RHAT_LIMIT}) "
            f"and the effective sample size {summary['min_ess']:.0f} (at least {ESS_FLOOR}). Do not report these "
            "numbers. State what is known of the onset or the priors, or allow more draws."
        ]
    texts = [f"NUTS had {divergences} divergent transitions, which may bias it."] if divergences else []
    if factor and factor.error is None and factor.verdict != "forcing":
        texts.append("The Bayes factor could only be bounded from below. The evidence may be stronger than that.")
    if (
        factor
        and factor.error
        and min(abs(factor.value - x) for x in (FORCING_ABOVE, NO_FORCING_BELOW)) < 2 * factor.error
    ):
        texts.append(
            "The Bayes factor is within Monte Carlo error of a threshold: another seed may change the verdict."
        )
    return texts


def _about_rivals(posterior: xr.Dataset) -> list[str]:
    def apart(*draws: xr.DataArray) -> bool:
        return any(arviz_compat.rhat(x.values) > APART for x in draws if x.min() < x.max())

    opening, advice = "The chains stay in different readings", "More draws seldom cure that."
    if "p_condition" not in posterior:
        text = f"{opening}. {advice} Give the onset and the end if you know them, or a prior for the sign of p."
        return [text] if apart(*(posterior[x] for x in ("p_pop", "kick_pop", "m_pop", "n_pop"))) else []
    disputed = [
        str(name)
        for name in posterior["condition"].values
        if apart(*(posterior[x].sel(condition=name) for x in ("p_condition", "m_condition", "n_condition")))
    ]
    remedy = "Give the onset and the end if you know them, or choose the other conditions with --where."
    return [f"{opening} of {listed(disputed)}. {advice} {remedy}"] if disputed else []


def _about_others(posterior: xr.Dataset) -> list[str]:
    sampled = {str(name): x.values for name, x in posterior.items() if x.ndim == 2 and np.isfinite(x.values).all()}
    unsettled = [name for name, x in sampled.items() if arviz_compat.rhat(x) > 1.1]
    text = f"The chains agree on the forcing, but not on {', '.join(unsettled)} (R-hat above 1.1)."
    return [f"{text} Ask for more draws before reporting those."] if unsettled else []


def _about_priors(summary: dict[str, Any], groups: Groups) -> list[str]:
    texts = []
    changed = [other for other in summary["other_priors"] if other["verdict"] not in (summary["verdict"], UNDECIDED)]
    if changed:
        cases = "; ".join(f"'{other['verdict']}' if {other['prior']}" for other in changed)
        texts.append(f"The verdict depends on the priors. It becomes {cases}.")
    if summary["verdict"] != "forcing" or "schedule" in summary:
        return texts
    for name, word in (("m", "onset"), ("n", "end")):
        # The answer puts no number on an end that lies after the last report.
        if name in summary["known"] or (name == "n" and summary["prob_still_on"] > 0.5):
            continue
        if prior_share(groups["posterior"][f"{name}_pop"], groups["prior"][f"{name}_pop"]) > 0.6:
            texts.append(f"The data say little about the {word} ({name}): its posterior is mostly its prior.")
    earliest, latest = summary["onset_window"]
    margin = 0.06 * (latest - earliest)
    # Several pushes divide the times between them, and one in the last report lies at the edge by its nature.
    is_ordinary = len(summary["pushes"]) == 1 and not summary["pushes"][0]["one_report"]
    if (
        is_ordinary
        and "m" not in summary["known"]
        and margin
        and not earliest + margin < summary["m"]["median"] < latest - margin
    ):
        texts.append(
            f"The onset lies at the edge of the times that its prior allows ({earliest:.4g} to {latest:.4g}). "
            "The true onset may be outside them, or a trend may be passing for forcing."
        )
    return texts


def _about_prevalence(summary: dict[str, Any]) -> list[str]:
    if summary["verdict"] != "forcing":
        return []
    if idle := unproven(summary):
        return [
            f"No forcing was established in {listed(idle)}, but the estimates suppose one, perhaps slight, in every "
            "condition. So report each forced condition's prevalence and p, and not the whole study's."
        ]
    return []


def _about_caps(summary: dict[str, Any], push: Weighed) -> list[str]:
    caps = {"linger": MOST_LINGERING, "p_variation": MOST_VARIATION, "onset_sd": push.prior.limits.widest_spread}
    return [
        "{} is pressed against the largest value that its prior allows. {}".format(*_AT_A_CAP[name])
        for name, cap in caps.items()
        if summary["verdict"] == "forcing" and np.median(push.population.get(name, 0.0)) > _PRESSED * cap
    ]


def _about_fit(summary: dict[str, Any], prepared: Prepared) -> list[str]:
    texts = []
    onset = (summary["readings"] or [summary])[0]["m"]
    estimated = summary["verdict"] == "forcing" and "m" not in summary["known"]
    # The mean of a few groups' onsets is vague, however well each is known.
    widths = [x["high"] - x["low"] for x in [x["m"] for x in by_status(summary)[0].values()] or [onset]]
    if estimated and min(np.median(widths), onset["high"] - onset["low"]) > 0.4 * summary["span"]:
        texts.append(
            "The onset is poorly located. A steady trend that people share can pass for forcing in this way: "
            "look for a bend in the mean rating over time before trusting the verdict."
        )
    if failed := [check["statistic"] for check in summary["checks"] if has_failed(check)]:
        texts.append(f"The model does not reproduce these features of the ratings: {'; '.join(failed)}.")
    value = prepared.ratings()
    if (piled := np.isclose(value[:, None], summary["scale"]).mean(0).max()) > 0.25:
        texts.append(
            f"{piled:.0%} of the ratings lie on one end of the scale. A push towards that end hardly shows there, "
            "and p is a change in what people would rate if the scale went on."
        )
    return texts


def _about_too_many(onsets: Sequence[float], prepared: Prepared) -> list[str]:
    if not onsets:
        return []
    times = listed([f"{prepared.units.to_user(x, 'time'):.4g}" for x in onsets])
    return [
        f"The mean rating shows pushes at about {times}, which is more than this run could fit. One that is left out "
        "distorts the size and the prevalence of the rest. Allow more pushes and leave their times open, or give all "
        "the times as a schedule."
    ]


def _about_data(summary: dict[str, Any], posterior: xr.Dataset, prepared: Prepared) -> list[str]:
    texts = []
    if summary["people"] < FEW_PEOPLE:
        texts.append(
            f"{summary['people']} people are too few to pool well: what is said of the population is largely prior."
        )
    if 0 < len(prepared.groups) < 4:
        texts.append(
            f"With {len(prepared.groups)} discussion group(s), forcing is hard to tell from a drift they share."
        )
    sizes = np.bincount(prepared.data.condition[: summary["people"]])
    if few := [f"{name} ({size})" for name, size in zip(prepared.conditions, sizes, strict=False) if size < FEW_PEOPLE]:
        texts.append(f"Too few people are in {listed(few)} to pool well: what is said of them is largely prior.")
    texts += _about_input(prepared)
    if summary["verdict"] == "forcing":
        statuses = series_table(prepared.study, prepared.status, posterior, True)["status"].value_counts()
        texts += [f"{statuses[x]} series: {x}." for x in CANNOT_TELL if x in statuses]
    return texts


def _about_input(prepared: Prepared) -> list[str]:
    texts = []
    if prepared.study.measures[0] not in prepared.study.stated_scales:
        texts.append(
            "No scale was stated, so it is taken to run from the lowest rating to the highest, "
            f"{prepared.scale.low:g} to {prepared.scale.high:g}. "
            "The priors follow its length: state it if it is another."
        )
    return texts + [f"{count} series: {text}." for text, count in Counter(prepared.status).items() if text != USED]
