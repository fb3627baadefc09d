"""The page of `eoc priors`."""

from typing import Any

from eoc_cli.filenames import stems
from eoc_cli.pages.page import Figure, draw, render
from eoc_jax import Study
from eoc_jax.progress import Progress
from inference.plots.priors import PANELS, plot_priors

PAGE = "priors.html"


def build(
    study: Study, keywords: dict[str, Any], seed: int, not_pooled: dict[str, str], progress: Progress
) -> dict[str, str]:
    """The page and its figures, by file name. The `keywords` are those of `plot_priors`."""

    def figure(measure: str, stem: str) -> Figure:
        progress(f"Drawing {measure}", 0, 0)
        return draw(
            f"figures/{stem}.svg",
            lambda canvas: plot_priors(study, measure, **keywords, seed=seed, axes=canvas.subplots(*PANELS)),
            alt=f"The priors for {measure}: prevalence, drop, onset, end, made-up ratings, kick and spread of onsets.",
            caption=f"The priors for {measure}.",
            size=(5, 7.6),
        )

    figures = [figure(measure, stem) for measure, stem in stems(study.measures).items() if measure not in not_pooled]
    page = render(
        "priors.html",
        title="What the priors expect",
        simulated=study.reading.get("simulated"),
        figures=figures,
        chosen=keywords["priors"].to_dict(),
        not_pooled=not_pooled,
    )
    return {drawn.name: drawn.svg for drawn in figures} | {PAGE: page}
