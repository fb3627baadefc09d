"""Figures of what a schedule's kinds of forcing did, and of what goes with a covariate."""

from typing import Literal

from matplotlib.axes import Axes

from eoc_jax.errors import InputError
from eoc_jax.plots import GREY, literal
from inference.plots.common import check_choice, label, plot_intervals, shortened, title, warning
from inference.results.comparisons import effects
from inference.results.result import Result
from inference.results.wording import scaled


def plot_kinds(result: Result, *, ax: Axes | None = None) -> Axes:
    """The drop under each named kind of forcing in a schedule, against its baseline, with 95% intervals."""
    summary = result.summary()
    if not summary.kinds:
        raise InputError("This result has no kinds of forcing. They come from a schedule column that holds names.")
    ax = plot_intervals(list(summary.kinds), list(summary.kinds.values()), ax)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set_xlabel(literal(f"{label('p', '')}, against {shortened(summary['schedule']['baseline'])}"))
    title(ax, warning(result, describes_forcing=True).capitalize())
    return ax


def plot_covariate(
    result: Result, covariate: str, name: Literal["p", "chance"] = "p", *, ax: Axes | None = None
) -> Axes:
    """What one unit of a covariate, or each category, adds to `p` or to the chance of being forced."""
    summary = result.summary()
    if not summary.get("covariates"):
        raise InputError("This result has no covariates. Name them when the study is read.")
    check_choice("covariate", covariate, summary["covariates"])
    check_choice("name", name, ("p", "chance"))
    own = [effect for effect in effects(summary) if effect.covariate == covariate]
    found = [effect.p if name == "p" else scaled(effect.chance, 100) for effect in own]
    ax = plot_intervals([effect.level or "per unit" for effect in own], found, ax)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.locator_params(axis="x", nbins=4)
    ax.set_xlabel("Change in the drop\n(points)" if name == "p" else "Change in the chance\n(percentage points)")
    heading = shortened(covariate, 20) + (f", against {shortened(x, 12)}" if (x := own[0].reference) else "")
    title(ax, "\n".join(filter(None, [heading, warning(result, describes_forcing=True).capitalize()])))
    return ax
