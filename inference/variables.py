"""Names the draws and puts them in the user's units, as the groups of an ArviZ object."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from jaxtyping import Int

from eoc_jax.study import labels
from eoc_jax.units import Dimension
from inference.data import Prepared
from inference.individuals import Completed

# Each variable's dimension, where it has one, and its meaning.
VARIABLES: dict[str, tuple[Dimension | None, str]] = {
    "prevalence": (None, "share of the population that is forced"),
    "p_pop": ("points", "typical drop in equilibrium of a forced person"),
    "m_pop": ("time", "typical onset"),
    "n_pop": ("time", "typical end"),
    "p_sd": ("points", "standard deviation of p between forced people"),
    "relaxation_time_pop": ("duration", "typical relaxation time, 1 / beta1"),
    "period_pop": ("duration", "typical undamped period"),
    "damping_pop": (None, "typical damping ratio, alpha / sqrt(beta)"),
    "noise_pop": ("points", "typical size of report noise and short-term drift, above the floor"),
    "drift_share_pop": (None, "typical share of drift in the variance"),
    "drift_time": ("duration", "how long drift is remembered"),
    "width": ("duration", "width of the sigmoid"),
    "damping_forced": (None, "typical damping ratio of forced series"),
    "damping_unforced": (None, "typical damping ratio of unforced series"),
    "damping_contrast": (None, "damping_forced over damping_unforced"),
    "group_drift": ("points", "amplitude of the slowest wave of a group's shared drift"),
    "prevalence_condition": (None, "prevalence in each condition"),
    "p_condition": ("points", "typical drop in each condition"),
    "m_condition": ("time", "typical onset in each condition"),
    "n_condition": ("time", "typical end in each condition"),
    "prevalence_group": (None, "chance of being forced in each group"),
    "m_group": ("time", "typical onset in each group"),
    "prob_forced": (None, "probability of being forced, given the rest of this draw"),
    "forced": (None, "1 where this draw has the person forced"),
    "p": ("points", "drop in equilibrium, if forced"),
    "m": ("time", "onset, if forced"),
    "n": ("time", "end, if forced"),
    "kick": ("points", "e p / sqrt(beta), if forced"),
    "displacement": ("points", "largest drop that the forcing caused at a report, if forced"),
    "alpha": ("rate", "damping"),
    "beta": ("rate squared", "stiffness"),
    "beta1": ("rate", "relaxation rate"),
    "equilibrium": ("rating", "equilibrium without forcing"),
    "start": ("points", "objective certainty less the equilibrium, at the first report"),
    "swing": ("points", "oscillation at the first report"),
    "slope": ("points", "its slope there, over sqrt(beta)"),
    "noise": ("points", "standard deviation of report noise"),
    "drift": ("points", "standard deviation of drift"),
}


def parameters(population: Mapping[str, np.ndarray], completed: Completed, prepared: Prepared) -> xr.Dataset:
    """The `posterior` or the `prior` group."""
    coords = {"participant": participants(prepared)}
    found = {name: ("participant", np.asarray(x)[..., prepared.slots]) for name, x in completed.series.items()}
    for name, x in population.items():
        if name.endswith("_condition"):
            coords["condition"], found[name] = list(prepared.conditions), ("condition", x)
        elif name.endswith("_group"):
            coords["group"], found[name] = _group_names(prepared), ("group", x[..., : len(prepared.groups)])
        else:
            found[name] = ("", x)
    variables = {}
    for name, (dimension, meaning) in VARIABLES.items():
        if name in found:
            axis, x = found[name]
            x = prepared.units.to_user(x, dimension) if dimension else x
            variables[name] = (
                _DRAWS + (axis,) * bool(axis),
                x.astype("int8" if x.dtype == bool else float),
                {"meaning": meaning},
            )
    return xr.Dataset(variables, _numbered(population["prevalence"]) | coords)


def predictive(completed: Completed, prepared: Prepared) -> xr.Dataset:
    """The `posterior_predictive` or the `prior_predictive` group."""
    return _per_report(prepared.units.to_user(_reports(completed.predicted, prepared), "rating"))


def log_likelihood(completed: Completed, prepared: Prepared) -> xr.Dataset:
    """The log density of each report given all the others of its series."""
    return _per_report(_reports(completed.left_out, prepared) - np.log(prepared.units.spread))


def sample_stats(completed: Completed, prepared: Prepared) -> xr.Dataset:
    """The log likelihood of the whole study, and the terms of the Bayes factor."""
    total = completed.log_likelihood - prepared.used_reports().sum() * np.log(prepared.units.spread)
    variables = {"total_log_likelihood": total, "log_savage_dickey_term": completed.terms.log_term}
    return xr.Dataset({name: (_DRAWS, x) for name, x in variables.items()}, _numbered(total))


def observed(prepared: Prepared) -> xr.Dataset:
    """The `observed_data` group."""
    value = prepared.study.value[prepared.used_reports()]
    return xr.Dataset({"rating": ("report", value)}, {"report": np.arange(len(value))})


def participants(prepared: Prepared) -> list[str]:
    """The `participant` coordinate."""
    names = labels(prepared.study.series)
    return [names[row] for row in prepared.used]


_DRAWS = ("chain", "draw")


def _numbered(draws: np.ndarray) -> dict[str, np.ndarray]:
    return {name: np.arange(size) for name, size in zip((*_DRAWS, "report"), draws.shape, strict=False)}


def _per_report(x: np.ndarray) -> xr.Dataset:
    return xr.Dataset({"rating": ((*_DRAWS, "report"), x.astype(np.float32, copy=False))}, _numbered(x))


def _reports(flat: np.ndarray, prepared: Prepared) -> np.ndarray:
    """Drop the padding, and restore the study's order."""
    lengths = np.concatenate([np.full(*block.time.shape[::-1]) for block in prepared.data.blocks])
    first = (np.cumsum(lengths) - lengths)[prepared.slots]
    counts = np.diff(prepared.study.offsets)[prepared.used]
    index: Int[np.ndarray, " reports"] = np.concatenate([a + np.arange(k) for a, k in zip(first, counts, strict=True)])
    return np.asarray(flat)[..., index]


def _group_names(prepared: Prepared) -> list[str]:
    return labels(prepared.groups.rename(columns={"group": "participant"}).assign(measure=""))
