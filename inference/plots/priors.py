"""What the priors imply for a study, before any sampling."""

from collections.abc import Sequence
from os import PathLike
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from eoc_jax import plots
from eoc_jax.devices import select
from eoc_jax.errors import InputError
from eoc_jax.study import Study
from inference.analysis import set_up
from inference.model.data import Prepared
from inference.model.defaults import Structure
from inference.model.priors import Priors
from inference.one_study import prior_groups
from inference.plots.common import PRIOR, VARIABLES, title
from inference.plots.population import plot_beliefs
from inference.results.tables import interval
from inference.results.wording import number
from inference.sampling.workers import working_on

PANELS = (4, 2)


def plot_priors(
    study: Study,
    measure: str | None = None,
    *,
    priors: Priors | str | PathLike[str] | None = None,
    width: float | Literal["estimate"] = 0.0,
    onset: float | None = None,
    end: float | None = None,
    seed: int = 0,
    axes: Sequence[Axes] | np.ndarray | None = None,
) -> np.ndarray:
    """The priors of the prevalence, `p`, `m` and `n`, and ratings that they make up at the study's times.

    The keywords are those of `infer`. Takes and returns eight axes, the last two for the `kick` and for `onset_sd`.
    Given six, it leaves those out.
    """
    structure = Structure(width, onset, end)
    prepared, _, prior = set_up(study, measure, priors, structure)
    panels = _panels(axes)
    with working_on(select(None)[0]):
        groups = prior_groups(prepared, prior, structure, np.random.default_rng(seed), count=2000)
    timed = onset is None and study.schedule is None
    for ax, (name, variable) in zip([*panels.flat[:4], *panels.flat[6:]], VARIABLES.items(), strict=False):
        if name == "onset_sd" and not timed:
            ax.set_axis_off()
            continue
        x = groups["prior"][variable].values.ravel()
        plot_beliefs(name, x, None, study.time_unit, prepared.units.to_user(1.0, "time"), ax)
        if ax.lines:
            _, low, high = interval(x).values()
            ends = [f"{end:.0%}" if name == "prevalence" else number(end, high - low) for end in (low, high)]
            title(ax, "95%: " + " to ".join(ends))
    _plot_ratings(prepared, groups["prior_predictive"]["rating"].values[0], *panels.flat[4:6])
    return panels


def _panels(axes: Sequence[Axes] | np.ndarray | None) -> np.ndarray:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(*PANELS, figsize=(7, 9), layout="constrained")[1]
    panels = np.asarray(axes)
    if panels.size not in (6, 8):
        raise InputError(f"plot_priors draws on 6 or 8 axes, not {panels.size}. Make them with plt.subplots(4, 2).")
    for ax in panels.flat:
        plots.axes(ax)
    return panels


def _plot_ratings(prepared: Prepared, ratings: np.ndarray, examples: Axes, spread: Axes) -> None:
    study, scale = prepared.study, [prepared.units.to_user(x, "rating") for x in (-0.5, 0.5)]
    time = study.time[prepared.used_reports()]
    reports = np.split(np.arange(len(time)), np.cumsum(np.diff(study.offsets)[prepared.used])[:-1])
    for draw, (own, colour) in enumerate(zip(reports, plots.PALETTE, strict=False)):
        examples.plot(time[own], ratings[draw, own], ".-", color=colour, linewidth=0.9, markersize=3)
    rating = plots.with_unit(study.measures[0], "points")
    examples.set(xlabel=plots.with_unit("Time", study.time_unit), ylabel=rating)
    title(examples, "Made-up people")

    levels = np.unique(ratings)
    edges = (
        np.linspace(scale[0], scale[1], 21)
        if len(levels) > 21
        else np.append(levels, levels[-1] + prepared.scale.step) - prepared.scale.step / 2
    )
    spread.stairs(np.histogram(ratings, edges)[0], edges, fill=True, color=PRIOR, alpha=0.3)
    spread.set(xlabel=rating, yticks=[])
    spread.spines["left"].set_visible(False)
    title(spread, f"{np.isclose(ratings[..., None], scale).any(-1).mean():.0%} on an end of the scale")
    for limit in scale:
        examples.axhline(limit, color=plots.INK, linewidth=0.8, linestyle=":")
        spread.axvline(limit, color=plots.INK, linewidth=0.8, linestyle=":")
