"""Names the draws and puts them in the user's units, as the groups of an ArviZ object."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float

from eoc_jax.study import labels
from eoc_jax.units import Dimension
from inference.model.data import NEVER, Prepared
from inference.model.defaults import Structure
from inference.model.parameters import PARAMETERS, PER_LEVEL, PER_PUSH
from inference.results.draws import HEADLINE, Described
from inference.results.effects import chance_effects
from inference.sampling.sweep import Draw

# What follows from the parameters: its dimension, where it has one, and its meaning.
DERIVED: dict[str, tuple[Dimension | None, str]] = {
    "n_pop": ("time", "typical end"),
    "effect": ("points", "drop averaged over everyone; without an established forcing, often 0"),
    "effect_condition": ("points", "the effect in each condition"),
    "damping_forced": (None, "typical damping ratio of forced series"),
    "damping_unforced": (None, "typical damping ratio of unforced series"),
    "prevalence_condition": (None, "prevalence in each condition"),
    "p_condition": ("points", "typical drop in each condition"),
    "kick_condition": ("points", "typical kick in each condition"),
    "m_condition": ("time", "typical onset in each condition"),
    "n_condition": ("time", "typical end in each condition"),
    "p_kind": ("points", "typical drop for each kind of forcing"),
    "kick_kind": ("points", "typical kick for each kind of forcing"),
    "chance_effect": (None, "change in the chance of being forced for one unit of a covariate"),
    "group_onset_sd": ("duration", "standard deviation of the groups' onsets"),
    "prevalence_group": (None, "chance of being forced in each group"),
    "m_group": ("time", "typical onset in each group"),
    "prob_forced": (None, "probability of being forced, given the rest of this draw"),
    "forced": (None, "1 where this draw has the person forced"),
    "p_own_kind": ("points", "drop for each kind of forcing, if forced"),
    "displacement": ("points", "largest drop that the forcing caused at a report, if forced"),
    "jump": ("points", "the person's own shift if they make it at the typical onset, and else 0"),
    "alpha": ("rate", "damping"),
    "beta": ("rate squared", "stiffness"),
    "beta1": ("rate", "relaxation rate"),
    "noise": ("points", "scale of report noise"),
    "drift": ("points", "standard deviation of drift"),
}
VARIABLES = {name: (row.unit, row.meaning) for name, row in PARAMETERS.items()} | DERIVED
BACKGROUND_DRAWS = 200

_DRAWS = ("chain", "draw")
_COMMON = ("damping_forced", "damping_unforced", "alpha", "beta", "beta1", "noise", "drift")
_PER_PUSH = {*PER_PUSH, *DERIVED}.difference(_COMMON)
OF_A_FORCING = {*_PER_PUSH, "width", "relaxation_time_pop", "period_pop", "period_sd", "damping_pop"}

Grids = Float[np.ndarray, "chain draw slots series"]


def parameters(
    population: Mapping[str, np.ndarray], described: Described, prepared: Prepared, structure: Structure
) -> xr.Dataset:
    """The `posterior` or the `prior` group."""
    coords = {"participant": participants(prepared)}
    labels_of = {
        "condition": list(prepared.conditions),
        "group": _group_names(prepared) if len(prepared.groups) else [],
        "kind": list(prepared.kinds),
        "term": [term.name for term in prepared.terms],
    }
    found = {name: np.moveaxis(x[..., : len(prepared.used)], -1, 2) for name, x in described.series.items()}
    if len(prepared.kinds) == 1:
        found["p_own_kind"] = found["p"][..., None]
        population = {**population, **{f"{x}_kind": population[f"{x}_pop"][..., None] for x in ("p", "kick")}}
    axes = {name: ("participant", "kind")[: x.ndim - 2] for name, x in found.items()}
    if prepared.terms:
        units, on_probit = [term.unit for term in prepared.terms], population["probit_effect"]
        effects = {name: population[name] * units for name in ("p_effect", "probit_effect")}
        population = {**population, **effects, "chance_effect": chance_effects(on_probit, described.probit, prepared)}
    for name, x in population.items():
        axis = name.replace("_effect", "_term").rpartition("_")[2]
        found[name], axes[name] = x, ()
        if axis in labels_of:
            found[name], axes[name], coords[axis] = x[..., : len(labels_of[axis])], (axis,), labels_of[axis]

    variables, given = {}, _given(prepared, structure)
    for name in [name for name in dict.fromkeys([*HEADLINE, *VARIABLES]) if name in found]:
        x, (dimension, meaning) = found[name], VARIABLES[name]
        x = x.astype("int8" if x.dtype == bool else float)
        x = prepared.units.to_user(x / prepared.dose if name in PER_LEVEL else x, dimension) if dimension else x
        if (known := given.get(name, given.get(name.partition("_")[0] + "_pop"))) is not None:
            x = np.full_like(x, known)
        variables[name] = _DRAWS + axes[name], x, {"meaning": meaning}
    return xr.Dataset(variables, _numbered(population["prevalence"]) | coords)


def pushes(posteriors: Sequence[xr.Dataset]) -> xr.Dataset:
    """The `pushes` group: what each has for itself of its `posterior`, numbered from 1 in order of onset."""
    names = [name for name in posteriors[0] if name in _PER_PUSH]
    numbers = xr.DataArray(1 + np.arange(len(posteriors)), dims="push")
    return xr.concat([x[names] for x in posteriors], numbers).transpose(*_DRAWS, "push", ...)


def _given(prepared: Prepared, structure: Structure) -> dict[str, Any]:
    """What was given comes back as it was, not rounded to single precision."""
    width = None if structure.width == "estimate" else structure.width
    given: dict[str, Any] = {"m_pop": structure.onset, "n_pop": structure.end, "width": width}
    if prepared.study.onsets is not None:
        never = prepared.units.to_user(NEVER, "time")
        given |= {"m_pop": prepared.onset, "m": np.fmin(prepared.study.onsets[prepared.used], never)}
    if prepared.study.schedule:
        times, jumps = (x[prepared.used] for x in prepared.study.switches())
        changes, ends_off = jumps.any(2), np.isclose(jumps.sum(1), 0).all(1)
        first = np.where(changes & np.isfinite(times), times, np.inf).min(1)
        last = np.where(changes, times, -np.inf).max(1)
        given |= {"m": first, "n": np.where(ends_off & changes.any(1), last, np.inf)}
        given["m_pop"] = np.quantile(first[np.isfinite(first)], 0.5, method="inverted_cdf")
        given["n_pop"] = np.quantile(given["n"], 0.5, method="inverted_cdf")
    return given


def predictive(described: Described, prepared: Prepared) -> xr.Dataset:
    """The `posterior_predictive` or the `prior_predictive` group."""
    # A chain at a time, since rounding makes several copies in double precision.
    latent = (prepared.units.to_user(x.astype(float), "rating") for x in _reports(described.predicted, prepared))
    return _per_report(rating=np.stack([prepared.scale.reported(x).astype(np.float32) for x in latent]))


def background(described: Described, prepared: Prepared) -> xr.Dataset:
    """For some of the draws, what the shared effects, the person's own shift and the forcing add to each rating."""
    chains, count = described.predicted.shape[:2]
    which = np.arange(0, count, max(chains * count // BACKGROUND_DRAWS, 1))
    parts = {name: _reports(x[:, which], prepared) for name, x in described.background.items()}
    return _per_report(**{name: prepared.units.to_user(x, "points") for name, x in parts.items()}).assign_coords(
        draw=which
    )


def log_likelihood(described: Described, prepared: Prepared) -> xr.Dataset:
    """The log probability of each rating, given the others of its series."""
    return _per_report(rating=_reports(described.left_out, prepared))


def sample_stats(draws: Draw, described: Described, prepared: Prepared) -> xr.Dataset:
    """The log density of the whole study's latent ratings, and the terms of the Bayes factor."""
    normaliser = len(prepared.ratings()) * np.log(prepared.units.spread * np.sqrt(2 * np.pi))
    total = draws.weighed.log_density.astype(float) - normaliser
    variables = {
        "total_log_likelihood": total,
        "log_savage_dickey_term": described.terms.log_term[..., 0].astype(float),
    }
    return xr.Dataset({name: (_DRAWS, x) for name, x in variables.items()}, _numbered(total))


def observed(prepared: Prepared) -> xr.Dataset:
    """The `observed_data` group."""
    value = prepared.ratings()
    return xr.Dataset({"rating": ("report", value)}, {"report": np.arange(len(value))})


def participants(prepared: Prepared) -> list[str]:
    """The `participant` coordinate."""
    names = labels(prepared.study.series)
    return [names[row] for row in prepared.used]


def across_conditions(groups: Mapping[str, Collection[str]]) -> list[str]:
    """Each condition's groups in one list. One that met in several conditions has the name of each beside its own."""
    counts = Counter(name for own in groups.values() for name in own)
    return [name if counts[name] == 1 else f"{name} ({x})" for x, own in groups.items() for name in own]


def _numbered(draws: np.ndarray) -> dict[str, np.ndarray]:
    return {name: np.arange(size) for name, size in zip((*_DRAWS, "report"), draws.shape, strict=False)}


def _per_report(**named: np.ndarray) -> xr.Dataset:
    variables = {name: ((*_DRAWS, "report"), x.astype(np.float32, copy=False)) for name, x in named.items()}
    return xr.Dataset(variables, _numbered(next(iter(named.values()))))


def _reports(grids: Grids, prepared: Prepared) -> Float[np.ndarray, "chain draw reports"]:
    """Drop the padding, and restore the study's order."""
    return grids[..., *prepared.cells]


def _group_names(prepared: Prepared) -> list[str]:
    return labels(prepared.groups.rename(columns={"group": "participant"}).assign(measure=""))
