"""The table of the model's parameters. docs/model.md gives the reason for each prior."""

from collections.abc import Callable
from math import log
from typing import Literal, NamedTuple

from numpyro.distributions.transforms import Transform

from eoc_jax.units import Dimension
from inference.model.links import (
    Limits,
    blurred,
    brief,
    in_window,
    lasting,
    modest,
    observable_period,
    positive,
    rare,
    real,
    share,
    uniform_share,
    visible,
)

Level = Literal["condition", "population", "shared", "trait", "amplitude"]


class Parameter(NamedTuple):
    """A parameter is `link(Normal(centre, spread))`, where the study lasts 1 and the rating scale spans 1.

    Attributes:
        level: One for each `condition`; one for the `population`; a term that the whole study has `shared`; or one
            for each person, either a `trait` or an `amplitude`, in which their curve is linear.
        centre, spread: A number, or the name of another parameter.
        key: The field of `Priors` that replaces the centre and the spread.
    """

    name: str
    level: Level
    link: Callable[[Limits], Transform]
    centre: float | str
    spread: float | str
    unit: Dimension | None
    meaning: str
    key: str = ""


# fmt: off
FORCING = [Parameter(*row) for row in (  # type: ignore[arg-type]
    ("prevalence", "condition", uniform_share, 0.0, 1.0, None, "share of the population that is forced", "prevalence"),
    ("p_pop", "condition", visible, 0.0, 0.2, "points", "typical drop in equilibrium of a forced person", "p"),
    ("m_pop", "condition", in_window, 0.0, 1.0, "time", "typical onset"),
    ("duration_pop", "condition", lasting, log(0.7), 1.4, "duration", "typical duration of the forcing", "duration"),
    ("p_variation", "population", positive, log(0.25), 0.5, None, "standard deviation of p, over the typical p"),
    ("p_sd", "population", positive, log(0.06), 0.6, "points", "standard deviation of p between forced people", "p_sd"),
    ("onset_sd", "population", blurred, log(0.1), 1.2, "duration", "standard deviation of the onset between people"),
    ("end_sd", "population", brief, -0.7, 1.3, "duration", "how much more people's ends differ than their onsets"),
    ("kick_sd", "population", modest, 0.0, 1.2, "points", "standard deviation of kick"),
    ("width", "population", positive, log(0.025), 0.8, "duration", "width of the sigmoid", "width"),
    ("damping_contrast", "population", positive, 0.0, 1.5, None, "damping_forced over damping_unforced"),
    ("group_chance_sd", "population", positive, log(0.7), 0.7, None, "spread of the groups' probit of forcing"),
    ("group_onset_sd", "population", positive, log(0.3), 0.8, "duration", "standard deviation of the groups' onsets"),
    ("m", "trait", real, "m_pop", "onset_sd", "time", "onset, if forced"),
    ("n", "trait", real, "n_pop", "n_sd", "time", "end, if forced"),
    ("p", "amplitude", real, "p_pop", "p_sd", "points", "drop in equilibrium, if forced"),
    ("kick", "amplitude", real, 0.0, "kick_sd", "points", "e p / sqrt(beta), if forced"),
)]
CURVE = [Parameter(*row) for row in (  # type: ignore[arg-type]
    ("relaxation_time_pop", "population", positive, log(0.4), 1.3, "duration", "typical relaxation time, 1 / beta1",
     "relaxation_time"),
    ("period_pop", "population", observable_period, 0.3, 1.0, "duration", "typical undamped period"),
    ("damping_pop", "population", positive, log(0.3), 1.0, None, "typical damping ratio, alpha / sqrt(beta)",
     "damping"),
    ("start_sd", "population", positive, log(0.08), 0.7, "points", "standard deviation of start between people"),
    ("swing_sd", "population", positive, log(0.04), 0.8, "points", "standard deviation of swing and of slope"),
    ("trend_sd", "population", positive, log(0.06), 0.7, "points", "standard deviation of trend between people"),
    ("equilibrium_pop", "shared", real, 0.0, 0.4, "rating", "typical equilibrium without forcing"),
    ("start_pop", "shared", real, 0.0, 0.15, "points", "typical start"),
    ("trend_pop", "shared", real, 0.0, 0.1, "points", "typical trend"),
    ("relaxation_time", "trait", positive, "relaxation_time_pop", 0.25, "duration", "relaxation time, 1 / beta1"),
    ("period", "trait", observable_period, "period_pop", 0.25, "duration", "undamped period, 2 pi / sqrt(beta)"),
    ("damping", "trait", positive, "damping_pop", 0.25, None, "damping ratio, alpha / sqrt(beta)"),
    ("equilibrium", "amplitude", real, "equilibrium_pop", 0.35, "rating", "equilibrium without forcing"),
    ("start", "amplitude", real, "start_pop", "start_sd", "points",
     "objective certainty less the equilibrium, at the first report"),
    ("swing", "amplitude", real, 0.0, "swing_sd", "points", "oscillation at the first report"),
    ("slope", "amplitude", real, 0.0, "swing_sd", "points", "its slope there, over sqrt(beta)"),
    ("trend", "amplitude", real, "trend_pop", "trend_sd", "points", "steady change over the span of the study"),
)]
HABITS = [Parameter(*row) for row in (  # type: ignore[arg-type]
    ("noise_pop", "population", positive, log(0.08), 1.0, "points",
     "typical size of report noise and short-term drift, above the floor", "noise"),
    ("noise_sd", "population", positive, log(0.4), 0.5, None, "spread of the log of that size between people"),
    ("drift_share_pop", "population", share, -0.5, 1.5, None, "typical share of drift in the variance"),
    ("drift_time", "population", positive, log(0.3), 0.8, "duration", "how long drift is remembered", "drift_time"),
    ("wild_chance", "population", rare, -1.0, 1.0, None, "chance that a rating is wild"),
    ("wild_size", "population", positive, log(0.25), 0.4, "points", "standard deviation of a wild rating"),
    ("shift_chance", "population", rare, -0.5, 1.0, None, "chance of an own shift between two reports"),
    ("shift_size", "population", positive, log(0.2), 0.35, "points", "standard deviation of an own shift"),
    ("item_sd", "population", positive, log(0.01), 1.0, "points", "standard deviation of the items' effects"),
    ("course_sd", "population", positive, log(0.012), 1.2, "points", "amplitude of the shared course"),
    ("group_drift", "population", positive, log(0.025), 1.0, "points",
     "amplitude of the slowest wave of a group's shared drift"),
    ("course", "shared", real, 0.0, "course_sd", "points", "practice and slow waves that everyone shares"),
    ("item", "shared", real, 0.0, "item_sd", "points", "effect of each item on everyone"),
    ("unrest", "trait", positive, "noise_pop", "noise_sd", "points", "size of report noise and short-term drift"),
    ("drift_share", "trait", share, "drift_share_pop", 1.0, None, "share of drift in the variance"),
)]
# fmt: on

# Their default centres are in report spacings, not spans: what counts as sudden depends on how often people report.
IN_SPACINGS = ("onset_sd", "group_onset_sd", "relaxation_time_pop")
# How alike the conditions are expected to be. One without forcing borrows what a forcing would have looked like.
CONDITION_CORRELATION = {"prevalence": 0.3, "p_pop": 0.8, "m_pop": 0.8, "duration_pop": 0.8}

PARAMETERS = {row.name: row for row in (*FORCING, *CURVE, *HABITS)}


def names(*levels: Level) -> tuple[str, ...]:
    """The parameters of these levels, in the table's order."""
    return tuple(name for name, row in PARAMETERS.items() if row.level in levels)


TRAITS = names("trait")
