"""The look that all figures share, and the plot of one series. Nothing here changes `rcParams`."""

import warnings

from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.text import Text
from numpy import ndarray

from eoc_jax import fonts

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#56B4E9",
    "#CC79A7",
)
INK, GREY = "#222222", "#767676"
FORCED, UNFORCED, REPORTS = VERMILION, BLUE, INK


def literal(text: object) -> str:
    """Users' text as matplotlib must be given it, so that `$x_$` is not read as a formula."""
    if lacking := fonts.undrawable(str(text)):
        # It begins as matplotlib's own warning does, so that one filter serves for both.
        warnings.warn(
            f"Glyph for {lacking} missing from the fonts found, so a PNG or a PDF shows boxes. Install a font that "
            "has it, such as Noto Sans CJK for Chinese, or add one to matplotlib's rcParams['font.family'].",
            stacklevel=2,
        )
    return str(text).replace("$", r"\$")


def with_unit(name: str, unit: str = "") -> str:
    """An axis label such as `Time (s)`, kept literal."""
    return literal(f"{name} ({unit})" if unit else name)


def axes(ax: Axes | None = None, *, size: tuple[float, float] = (6.4, 3.8)) -> Axes:
    """Give `ax` the shared look, or make a new figure of `size` inches that has it."""
    if ax is None:
        # Only here, so that drawing on given axes never selects a backend.
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK)
    _add_fallback_fonts(ax)
    return ax


def _add_fallback_fonts(ax: Axes) -> None:
    """The title, the labels and the ticks may come to hold users' names, in any script."""

    def families(text: Text) -> list[str]:
        return list(dict.fromkeys([*text.get_fontfamily(), *fonts.fallbacks()]))

    titles = [child for child in ax.get_children() if isinstance(child, Text)]
    for text in (*titles, ax.xaxis.label, ax.yaxis.label):
        text.set_fontfamily(families(text))
    ax.tick_params(labelfontfamily=families(ax.yaxis.label))


def plot_series(
    time: Float[ndarray, " reports"],
    value: Float[ndarray, " reports"],
    grid: Float[ndarray, " grid"],
    *,
    forced: Float[ndarray, " grid"] | None = None,
    unforced: Float[ndarray, " grid"] | None = None,
    forcing: tuple[float, float] | None = None,
    title: str = "",
    measure: str = "Rating",
    time_unit: str = "",
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw a series' reports and its curves over `grid`, and shade the `forcing` from `m` to `n`.

    The view stays near the ratings, however far a curve swings between two reports.
    """
    ax = axes(ax)
    ax.plot(time, value, "o", color=REPORTS, markersize=4, zorder=3, label="Reports")
    if forced is not None:
        ax.plot(grid, forced, color=FORCED, linewidth=1.8, zorder=2.5, label="With forcing")
    if unforced is not None:
        ax.plot(grid, unforced, "--", color=UNFORCED, linewidth=1.4, label="Without forcing")
    if forcing is not None and forcing[0] < forcing[1]:
        ax.axvspan(forcing[0], min(forcing[1], grid[-1]), color=FORCED, alpha=0.1, lw=0, label="Forcing on")
    if len(value) and (reach := value.max() - value.min()) > 0:
        low, high = ax.dataLim.intervaly
        low, high = max(low, value.min() - reach / 2), min(high, value.max() + reach / 2)
        ax.set_ylim(low - reach / 16, high + reach / 16)
    ax.set(xlabel=with_unit("Time", time_unit), ylabel=with_unit(measure, "points"))
    ax.set_title(literal(title), loc="left", fontsize="medium", pad=22 if legend else None)
    if legend:
        ax.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=4,
            frameon=False,
            fontsize="small",
            borderaxespad=0,
            columnspacing=1.2,
        )
    return ax
