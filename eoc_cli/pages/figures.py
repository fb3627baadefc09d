"""The report's figures of one measure's posterior, with their captions."""

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from eoc_cli.pages.page import Figure, draw
from inference import Result, plots
from inference.plots.checks import PARETO_K_LIMIT
from inference.plots.common import forest_height, variables_in
from inference.plots.everyone import everyone_size
from inference.plots.overview import overview_size
from inference.plots.strip import has_heap
from inference.results.alignment import people_to_align
from inference.results.comparisons import effects, verdict_on_any_push
from inference.results.course import shares_times
from inference.results.result import curves_of
from inference.results.summary import Summary
from inference.results.swing import swings
from inference.results.tables import LIKELY, UNLIKELY
from inference.results.timing import may_differ
from inference.results.wording import listed

_FOR_PRINT = ("pdf", "png")
_FINDINGS = ("overview", "everyone", "population", "forest", "groups", "conditions", "kinds", "covariates")
_CHECKS = ("predictive-time", "predictive-ratings", "pareto-k", "traces")
FILES = (*(f"{name}.svg" for name in (*_FINDINGS, *_CHECKS)), *(f"overview.{suffix}" for suffix in _FOR_PRINT))
_WIDTH = 4.8
_WORDS = {
    "effect": "the drop averaged over everyone",
    "prob_forced": "the probability that anyone was forced",
    "prevalence": "the share of people forced",
    "p": "the drop",
    "m": "the onset",
    "n": "the end",
    "kick": "the kick",
    "onset_sd": "the standard deviation of the onsets",
}


def build(result: Result, folder: str) -> dict[str, Figure]:
    """The figures that this result has, by the stems of their `FILES`."""
    summary = result.summary()
    forcing, converged = summary["verdict"] == "forcing", summary["verdict"] != "not converged"
    estimated = [name for name in variables_in(summary) if name not in summary["known"]]
    figures = {}

    def add(
        name: str,
        plot: Callable[..., Axes],
        each: Sequence[Any],
        size: float | tuple[float, float],
        alt: str,
        caption: str,
        formats: Sequence[str] = (),
    ) -> None:
        """A panel for each argument or tuple of them, two abreast. `size` is the whole, or the height of a row."""

        def panels(canvas: Canvas) -> None:
            for index, given in enumerate(each):
                arguments = given if isinstance(given, tuple) else (given,)
                ax = plot(result, *arguments, ax=canvas.add_subplot(rows, min(len(each), 2), index + 1))
                if index and (legend := ax.get_legend()):
                    legend.remove()
                if index % 2 and name in ("groups", "conditions", "covariates"):
                    ax.set(ylabel="", yticks=[])
                    ax.set_title("", loc="left")

        rows = (len(each) + 1) // 2
        figures[name] = draw(
            f"{folder}/{name}.svg",
            panels,
            alt=f"{summary['measure']}: {alt}.",
            caption=caption,
            size=size if isinstance(size, tuple) else (_WIDTH, rows * size),
            formats=formats,
            plain_grid=name not in ("overview", "everyone"),
        )

    add(
        "overview",
        plots.plot_overview,
        [()],
        overview_size(result),
        "everyone's ratings over time, with their mean" + " and the fitted mean" * converged,
        _overview_caption(result, summary),
        _FOR_PRINT,
    )
    add(
        "everyone",
        plots.plot_everyone,
        [()],
        everyone_size(summary["people"]),
        "a heat map of each person's ratings over time",
        f"A row a person{' and condition' * (summary.counted == 'series')}"
        f"{', the most probably forced first' * converged}. Blue is lower than their mean over the first quarter of "
        "their reports, and red is higher. Grey is a time with no report near it."
        + " A black mark is the estimated onset of a person who was probably forced." * bool(people_to_align(result))
        + " A dashed line is the onset of a push, and the order is that of the strongest." * bool(summary.several()),
    )
    add(
        "population",
        plots.plot_population,
        estimated,
        2.1,
        f"prior and posterior densities of {_listed(estimated)}",
        "What was expected before the data (the prior), and what is believed after them (the posterior). "
        "Where the two are alike, the data have said little."
        + " A narrow peak of the prior at 0 may run off the top."
        * ("kick" in summary),
    )
    kick = ", and then their kick," * swings(summary)
    add(
        "forest",
        plots.plot_forest,
        [()],
        forest_height(summary["people"]),
        f"each person's probability of forcing; {summary['people_probably_forced']} are above {LIKELY:.0%}",
        f"Each person's probability of forcing. The dotted lines are at {UNLIKELY:.0%} and {LIKELY:.0%}."
        + forcing
        * f" Beside it is their drop{kick} if forced, with its 95% interval; grey where forcing is below 50%.",
    )
    if groups := summary.get("groups"):
        first = "prob_forced" if all("prob_forced" in x for x in groups.values()) else "prevalence"
        shown = [first, *["m"] * (forcing and "m" in estimated)]
        caption = (
            f"For each group, {_listed(shown)}."
            + " An onset has its 95% interval, and is shown where the group was more likely forced than not."
            * (len(shown) > 1)
        )
        add(
            "groups",
            plots.plot_groups,
            shown,
            forest_height(len(groups)),
            f"{_listed(shown)} in each of {len(groups)} groups",
            caption,
        )
    if count := len(summary.get("conditions", ())):
        shown = ["effect"] * ("effect" in summary) + [
            x for x in estimated if x == "prevalence" or (forcing and x != "onset_sd")
        ]
        caption = (
            "Each condition's median and 95% interval."
            + " One that established no forcing has no estimates of it." * forcing
        )
        add(
            "conditions",
            plots.plot_conditions,
            shown,
            forest_height(count),
            f"{_listed(shown)} in each of {count} conditions",
            caption,
        )
    if summary.kinds:
        caption = "The drop under each kind of forcing, with its 95% interval. A negative drop is a rise."
        add("kinds", plots.plot_kinds, [()], forest_height(len(summary.kinds)), "the drop under each kind", caption)
    if covariates := summary.get("covariates"):
        add(
            "covariates",
            plots.plot_covariate,
            [(covariate, name) for covariate in covariates for name in ("p", "chance")],
            forest_height(len(effects(summary)) // len(covariates)) + 0.5,
            f"the effects of {listed(list(covariates))}; the table gives the numbers",
            "What goes with each covariate: a change in the drop, and in the chance of being forced. An interval "
            "that crosses the line leaves the direction open.",
        )
    add(
        "predictive-time",
        plots.plot_predictive,
        ["time"],
        2.7,
        "the mean rating over time, in the data and in studies that the model makes up",
        "The mean rating over time. The data should mostly lie within the model's range.",
    )
    add(
        "predictive-ratings",
        plots.plot_predictive,
        ["ratings"],
        2.7,
        "how often each rating is given, in the data and in studies that the model makes up",
        "How often each rating is given. The model's ratings count for the nearest one shown.",
    )
    add(
        "pareto-k",
        plots.plot_pareto_k,
        [()],
        3.0,
        "the Pareto k of every report",
        f"How much each single report sways the fit. Many above {PARETO_K_LIMIT} make a comparison of models by "
        "leave-one-out unreliable. The verdict does not use that comparison.",
    )
    add(
        "traces",
        plots.plot_trace,
        estimated,
        1.6,
        f"each chain's draws of {_listed(estimated)}",
        "The sampler's chains, one colour each. Chains that agree overlap, with no trend.",
    )
    return figures


def _overview_caption(result: Result, summary: Summary) -> str:
    """It names only what is drawn, so that it can go into a paper as it is."""
    curves = curves_of(result)
    told = ["Faint lines are single people, and dots are their mean with its 95% confidence interval"]
    told[0] += "." if shares_times(curves.time, curves.owner) else ", in stretches of time with equally many reports."
    if summary["verdict"] != "not converged":
        told.append("The solid line is the fitted mean, with its 95% credible band.")
    if any(verdict_on_any_push(summary, name) == "forcing" for name in summary.get("conditions", [None])):
        told.append("The dashed line is the course that it would have taken without the forcing.")
        words = {"m": "the average onset", "n": "the typical end"} if may_differ(summary) else _WORDS
        if times := [words[name] for name in "mn" if name not in summary["known"]]:
            each = " of each push" * bool(summary.several())
            told.append(
                f"Beneath is the posterior of {' and of '.join(times)}{each}, as far as it lies within the study."
            )
        fitted = [x for x in summary.arms.values() if x["verdict"] == "forcing"] or [summary]
        if any(has_heap(push) for x in fitted for push in x.several() or [x]):
            told.append("The light blue hill shows how people's own onsets are spread.")
    elif summary.get("both_ways"):
        told.append("Beneath is the posterior of the time at which people jumped both ways.")
    if people_to_align(result):
        told.append(
            f"Aligned: the ratings of people with a probability of forcing above {LIKELY:.0%}, less their own course "
            "without the forcing, against the time since their own onset. Dots are means in bins of time, and the line "
            "is the model's response. The onsets are estimated from these same ratings, which sharpens noise too, so "
            "this illustrates the response and is no further evidence of it."
        )
    if "schedule" in summary:
        height = "share of people under each kind" if summary.kinds else "mean level over people"
        told.append(f"Beneath is the schedule, {summary['schedule']['column']}: the {height}.")
    return " ".join(told)


def _listed(names: Sequence[str]) -> str:
    return listed([_WORDS[name] for name in names])
