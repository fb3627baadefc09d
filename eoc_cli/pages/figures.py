"""The report's figures of one measure's posterior, with their captions."""

from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from eoc_cli.pages.page import Figure, draw
from inference import Result, plots
from inference.plots.checks import PARETO_K_LIMIT
from inference.plots.participants import forest_height
from inference.results.tables import LIKELY, UNLIKELY

NAMES = ("population", "forest", "groups", "conditions", "predictive-time", "predictive-ratings", "pareto-k", "traces")
_WIDTH = 4.8
_WORDS = {"prevalence": "the share of people forced", "p": "the drop", "m": "the onset", "n": "the end"}


def build(result: Result, folder: str) -> dict[str, Figure]:
    """The figures that this result has, by their `NAMES`."""
    summary = result.summary()
    forcing = summary["verdict"] == "forcing"
    estimated = [name for name in _WORDS if name not in summary["known"]]
    found = estimated if forcing else ["prevalence"]
    figures = {}

    def add(name: str, plot: Callable[..., Axes], each: Sequence[str], height: float, alt: str, caption: str) -> None:
        """A panel for each name, two abreast; or one panel where `each` is empty."""

        def panels(canvas: Canvas) -> None:
            columns = 2 if len(each) > 1 else 1
            for index, arguments in enumerate([(x,) for x in each] or [()]):
                ax = plot(result, *arguments, ax=canvas.add_subplot(rows, columns, index + 1))
                if index and (legend := ax.get_legend()):
                    legend.remove()
                if index % 2 and name in ("groups", "conditions"):
                    ax.set(ylabel="", yticklabels=[])

        rows = max((len(each) + 1) // 2, 1)
        alt = f"{summary['measure']}: {alt}."
        figures[name] = draw(f"{folder}/{name}.svg", panels, alt=alt, caption=caption, size=(_WIDTH, rows * height))

    add(
        "population",
        plots.plot_population,
        found,
        2.1,
        f"prior and posterior densities of {_listed(found)}; the table gives the numbers",
        "What was expected before the data (the prior), and what is believed after them (the posterior). "
        "Where the two are alike, the data have said little.",
    )
    add(
        "forest",
        plots.plot_forest,
        (),
        forest_height(summary["people"]),
        f"each person's probability of forcing; {summary['people_probably_forced']} are above {LIKELY:.0%}",
        f"Each person's probability of forcing. The dotted lines are at {UNLIKELY:.0%} and {LIKELY:.0%}."
        + forcing * " Beside it is their drop if forced, with its 95% interval; grey where forcing is below 50%.",
    )
    for level, plot, names in (
        ("group", plots.plot_groups, ("prevalence", "m")),
        ("condition", plots.plot_conditions, found),
    ):
        if count := len(summary.get(f"{level}s", ())):
            shown = [name for name in names if name in found]
            add(
                f"{level}s",
                plot,
                shown,
                forest_height(count),
                f"{_listed(shown)} in each of {count} {level}s",
                f"Each {level}'s median and 95% interval. The dotted line is the whole population's median.",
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
        (),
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


def _listed(names: Sequence[str]) -> str:
    *first, last = (_WORDS[name] for name in names)
    return f"{', '.join(first)} and {last}" if first else last
