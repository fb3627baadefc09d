"""The table of the model's parameters. docs/model.md gives the reason for each prior."""

from collections.abc import Callable
from math import log
from typing import Literal, NamedTuple

from numpyro.distributions.transforms import Transform

from eoc_jax.units import Dimension
from inference.model.links import (
    Limits,
    bounded,
    in_window,
    lasting,
    observable_period,
    often_none,
    one_way,
    partial,
    positive,
    real,
    scattered,
    share,
    visible,
    widespread,
)

Level = Literal["condition", "term", "population", "shared", "trait", "amplitude"]


class Parameter(NamedTuple):
    """A parameter is `link(Normal(centre, spread))`, where the study lasts 1 and the rating scale spans 1.

    Attributes:
        level: One for each `condition`; for each `term` of the covariates; for the `population`; something that the
            whole study has `shared`; or one for each series, a `trait` or an `amplitude`, in which its curve is linear.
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


# The priors of kicks are for the height of the swing that they start: see `equations.kick_for_height`.
# fmt: off
FORCING = [Parameter(*row) for row in (  # type: ignore[arg-type]
    ("prevalence", "condition", widespread, -0.3, 0.8, None, "share of the population that is forced", "prevalence"),
    ("p_pop", "condition", visible, 0.0, 0.17, "points", "typical drop in equilibrium of a forced person", "p"),
    ("kick_pop", "condition", often_none, 0.0, 0.26, "points", "typical kick of a forced person", "kick"),
    ("m_pop", "condition", in_window, 0.0, 1.0, "time", "typical onset"),
    ("duration_pop", "condition", lasting, log(0.7), 1.4, "duration", "typical duration of the forcing", "duration"),
    ("p_variation", "population", one_way, -1.5, 1.2, None, "standard deviation of p, over the typical p"),
    ("kick_variation", "population", one_way, -2.0, 1.0, None, "standard deviation of the kick, over the typical kick"),
    ("p_sd", "population", positive, log(0.06), 0.6, "points", "standard deviation of p between forced people", "p_sd"),
    ("p_effect", "term", real, 0.0, 0.05, "points", "change in p for one unit of a covariate"),
    ("probit_effect", "term", real, 0.0, 0.5, None, "change in the probit of being forced for one unit of it"),
    ("onset_sd", "population", scattered, -3.2, 2.3, "duration", "standard deviation of the onset", "onset_sd"),
    ("end_sd", "population", scattered, -4.2, 1.4, "duration", "standard deviation of the duration"),
    ("linger", "population", partial, -1.5, 1.1, None, "share of the drop that lingers after the end, and fades"),
    ("width", "population", positive, log(0.025), 0.8, "duration", "width of the sigmoid", "width"),
    ("damping_contrast", "population", positive, 0.0, 1.5, None, "damping_forced over damping_unforced"),
    ("group_chance_sd", "population", positive, log(0.7), 0.7, None, "spread of the groups' probit of forcing"),
    ("group_onset_share", "population", share, 0.5, 2.0, None, "share of the onsets' variance that is between groups"),
    ("m", "trait", real, "m_pop", "onset_sd", "time", "onset, if forced"),
    ("n", "trait", real, "n_pop", "end_sd", "time", "end, if forced"),
    ("p", "amplitude", real, "p_pop", "p_sd", "points", "drop in equilibrium, if forced"),
    ("kick", "amplitude", real, "kick_pop", "kick_variation", "points", "e p / sqrt(beta), if forced"),
)]
CURVE = [Parameter(*row) for row in (  # type: ignore[arg-type]
    ("relaxation_time_pop", "population", positive, log(0.45), 1.0, "duration", "typical relaxation time, 1 / beta1",
     "relaxation_time"),
    ("period_pop", "population", observable_period, 0.0, 1.2, "duration", "typical undamped period"),
    ("period_sd", "population", positive, log(0.4), 0.6, None, "spread of the period between people, before its link"),
    ("damping_pop", "population", positive, log(0.28), 0.8, None, "typical damping ratio, alpha / sqrt(beta)",
     "damping"),
    ("start_sd", "population", positive, log(0.08), 0.7, "points", "standard deviation of start between people"),
    ("swing_sd", "population", positive, log(0.04), 0.8, "points", "standard deviation of swing and of slope"),
    ("trend_sd", "population", positive, log(0.06), 0.7, "points", "standard deviation of trend between people"),
    ("equilibrium_pop", "shared", real, 0.0, 0.4, "rating", "typical equilibrium without forcing"),
    ("trend_pop", "shared", real, 0.0, 0.1, "points", "typical trend"),
    ("relaxation_time", "trait", positive, "relaxation_time_pop", 0.25, "duration", "relaxation time, 1 / beta1"),
    ("period", "trait", observable_period, "period_pop", "period_sd", "duration", "undamped period, 2 pi / sqrt(beta)"),
    ("damping", "trait", positive, "damping_pop", 0.5, None, "damping ratio, alpha / sqrt(beta)"),
    ("equilibrium", "amplitude", real, "equilibrium_pop", 0.35, "rating", "equilibrium without forcing"),
    ("start", "amplitude", real, 0.0, "start_sd", "points",
     "objective certainty less the equilibrium, at the first report"),
    ("swing", "amplitude", real, 0.0, "swing_sd", "points", "oscillation at the first report"),
    ("slope", "amplitude", real, 0.0, "swing_sd", "points", "its slope there, over sqrt(beta)"),
    ("trend", "amplitude", real, "trend_pop", "trend_sd", "points", "steady change over the span of the study"),
)]
HABITS = [Parameter(*row) for row in (  # type: ignore[arg-type]
    ("noise_pop", "population", positive, log(0.06), 0.7, "points",
     "typical size of report noise and short-term drift, above the floor", "noise"),
    ("noise_sd", "population", positive, log(0.6), 0.3, None, "spread of the log of that size between people"),
    ("drift_share_pop", "population", share, 0.5, 2.0, None, "typical share of drift in the variance"),
    ("drift_time", "population", positive, log(0.3), 0.8, "duration", "how long drift is remembered", "drift_time"),
    ("shift_chance", "population", share, -0.3, 0.6, None, "chance that a person makes a shift of their own"),
    ("shift_size", "population", positive, log(0.2), 0.35, "points", "standard deviation of an own shift"),
    ("stir_chance", "population", share, -5.0, 3.0, None, "chance of an own shift, up or down, at the typical onset"),
    ("item_sd", "population", bounded, log(0.01), 1.0, "points", "standard deviation of the items' effects"),
    ("course_sd", "population", positive, log(0.012), 0.9, "points", "amplitude of the shared course"),
    ("group_drift", "population", positive, log(0.025), 1.0, "points",
     "amplitude of the slowest wave of a group's shared drift"),
    ("practice", "shared", real, 0.0, 0.08, "points", "how much higher everyone starts, before they have settled"),
    ("course", "shared", real, 0.0, "course_sd", "points", "slow waves that everyone shares"),
    ("item", "shared", real, 0.0, "item_sd", "points", "effect of each item on everyone"),
    ("unrest", "trait", positive, "noise_pop", "noise_sd", "points", "size of report noise and short-term drift"),
    ("drift_share", "trait", share, "drift_share_pop", 1.0, None, "share of drift in the variance"),
    ("shift", "amplitude", real, 0.0, "shift_size", "points", "size of the person's own shift, if they make one"),
)]
SAME_PERSON = [Parameter(*row) for row in (  # type: ignore[arg-type]
    ("same_level", "population", share, 1.0, 1.2, None, "correlation of one person's equilibria"),
    ("same_noise", "population", share, 0.5, 1.0, None, "correlation of one person's noise and drift"),
    ("same_dynamics", "population", share, 0.5, 1.0, None, "correlation of one person's relaxation and oscillation"),
    ("same_p", "population", share, 0.3, 1.2, None, "correlation of the strengths of one person's responses"),
    ("person_chance_sd", "population", positive, log(0.7), 0.7, None, "spread of the people's probit of forcing"),
)]
# fmt: on

# Its default centre is in report spacings, not spans: what counts as sudden depends on how often people report.
IN_SPACINGS = ("relaxation_time_pop",)
# How alike the conditions are expected to be. One without forcing borrows what a forcing would have looked like.
CONDITION_CORRELATION = {"prevalence": 0.3, "p_pop": 0.8, "kick_pop": 0.8, "m_pop": 0.8, "duration_pop": 0.8}
# Which correlation ties each parameter to its value in the same person's other conditions.
TIED_BY = {
    "equilibrium": "same_level",
    "unrest": "same_noise",
    "drift_share": "same_noise",
    "relaxation_time": "same_dynamics",
    "period": "same_dynamics",
    "damping": "same_dynamics",
    "p": "same_p",
}
# What each of several pushes has for itself. A person's relaxation, period and damping hold for all.
PER_PUSH = (
    *(row.name for row in FORCING if row.name not in ("width", "damping_contrast")),
    *("stir_chance", "same_p", "person_chance_sd"),
)
# With a schedule, these are for a level of 1.
PER_LEVEL = (
    *("p", "p_pop", "p_sd", "p_effect", "p_condition", "p_kind", "p_own_kind", "effect", "effect_condition"),
    *("kick", "kick_pop", "kick_condition", "kick_kind"),
)

PARAMETERS = {row.name: row for row in (*FORCING, *CURVE, *HABITS, *SAME_PERSON)}


def names(*levels: Level) -> tuple[str, ...]:
    """The parameters of these levels, in the table's order."""
    return tuple(name for name, row in PARAMETERS.items() if row.level in levels)


OWN = names("trait", "amplitude")
