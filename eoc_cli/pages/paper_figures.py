"""The figures of `eoc paper`, with their captions."""

from functools import partial

import numpy as np
import pandas as pd

from eoc_cli.pages.page import Figure, draw
from eoc_cli.pages.people import file_names, places_of, posterior_of
from eoc_cli.pages.sketch import side_by_side
from eoc_jax import Params, Study
from eoc_jax.progress import Progress
from eoc_jax.study import labels
from inference.paper import plots, simulations
from inference.paper.analysis import Analysis
from inference.paper.posterior import converged

_HISTOGRAMS = {
    "p": "The paper's p, which depends on the start, and the posterior drop of the forced. The dotted line is at 1.",
    "first_report": "When each person first reported. This is data, so it has no posterior. An onset before it "
    "cannot be seen.",
    "m": "The onset of every fitted series, and the posterior onset of the forced. The dotted lines are the window.",
    "equilibrium_change": "The equilibrium under forcing less that without. In the posterior it is 0 for the unforced.",
}


def names(study: Study, folder: str) -> list[str]:
    """Every figure that a study of one measure may have."""
    figures = [f"{folder}/{name}.svg" for name in (*_HISTOGRAMS, "damping", "two-starts")]
    return figures + file_names(folder, labels(study.series))


def of_simulations(objective: pd.DataFrame, surface: pd.DataFrame, sections: pd.DataFrame) -> list[Figure]:
    """The three figures that need no data."""
    return [
        draw(
            "figures/simulation-objective.svg",
            lambda canvas: plots.plot_objective(objective, canvas.subplots()),
            alt="Objective certainty rises to its equilibrium, sinks while the forcing is on, and recovers.",
            caption=f"Objective certainty, for {_listed(simulations.OBJECTIVE, 'beta1 gamma1 theta01 d1 m n p')}.",
        ),
        draw(
            "figures/simulation-surface.svg",
            lambda canvas: plots.plot_surface(surface, canvas.add_subplot(projection="3d")),
            alt="Certainty over time and alpha. The swings that the forcing sets off shrink as alpha grows.",
            caption="The general model as alpha runs from 0 to 1.2, for "
            f"{_listed(simulations.SURFACE, ' '.join(Params._fields[1:]))}.",
            size=(4.6, 3.4),
        ),
        draw(
            "figures/simulation-sections.svg",
            lambda canvas: plots.plot_sections(sections, canvas.subplots()),
            alt="Three curves of certainty over time. Only that of the smallest alpha goes on swinging.",
            caption="Three sections of that surface: oscillating, nearly critical and overdamped.",
        ),
    ]


def of_measure(analysis: Analysis, window: tuple[float, float], folder: str) -> dict[str, Figure]:
    """The histograms, the damping and the two starts, where the measure has them."""
    fits, result = analysis.fits, analysis.posteriors.forced if analysis.posteriors else None
    wanted = {
        name: (partial(plots.plot_histogram, analysis.quantities, name, result, window, fits.study.time_unit), caption)
        for name, caption in _HISTOGRAMS.items()
    }
    if result and converged(result):
        caption = "The damping of forced and of unforced series. A curve that resembles the prior has learnt little."
        wanted["damping"] = partial(plots.plot_damping, result), caption
    if (row := fits.showcase()) is not None:
        wanted["two-starts"] = partial(plots.plot_two_starts, fits, row), "One series, fitted from both starts."
    return {
        name: draw(
            f"{folder}/{name}.svg",
            lambda canvas, plot=plot: plot(canvas.subplots()),  # type: ignore[misc]
            alt=f"{fits.study.measures[0]}: {caption}",
            caption=caption,
        )
        for name, (plot, caption) in wanted.items()
    }


def of_people(analysis: Analysis, folder: str, progress: Progress) -> dict[str, Figure]:
    """By name, each person who gave a rating, with and without forcing."""
    fits, study = analysis.fits, analysis.fits.study
    people, measure = labels(study.series), study.measures[0]
    each = zip(people, file_names(folder, people), plots.describe_series(fits, analysis.posteriors), strict=True)
    results = [x if x and converged(x) else None for x in analysis.posteriors or (None, None)]
    places = [places_of(result) if result else {} for result in results]
    figures = {}
    for row, (name, file, said) in enumerate(each):
        progress(f"Drawing {measure}", row, len(people))
        reports = slice(*study.offsets[row : row + 2])
        if reports.stop > reports.start:
            svg = side_by_side(
                study.time[reports],
                study.value[reports],
                name=name,
                measure=measure,
                time_unit=study.time_unit,
                curves=np.stack([fits.forced.curves[row], fits.unforced.curves[row]]),
                onset=fits.forced.table["m"].iloc[row],
                posteriors=[
                    posterior_of(result, place[row]) if result and row in place else None
                    for result, place in zip(results, places, strict=True)
                ],
            )
            figures[name] = Figure(file, svg, f"{measure} of {name} over time, with forcing and without.", said, {})
    return figures


def _listed(params: Params, names: str) -> str:
    return ", ".join(f"{name} = {getattr(params, name):g}" for name in names.split())
