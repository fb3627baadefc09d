"""From a study to its posterior."""

import functools
import math
from collections.abc import Callable, Sequence
from os import PathLike
from typing import Literal

import numpy as np

from eoc_jax import devices
from eoc_jax.errors import InputError
from eoc_jax.progress import Progress, silent
from eoc_jax.study import Study, fingerprint
from inference.arms import arms_of
from inference.model import definition
from inference.model.data import Prepared, prepare
from inference.model.defaults import Prior, Structure, build_prior
from inference.model.priors import Priors
from inference.model.sites import Setting
from inference.one_study import Analysed, Request, analyse
from inference.results import storage
from inference.results.conditions import speaking, summarise_apart
from inference.results.conventional import with_conventional
from inference.results.findings import plain
from inference.results.joining import joined
from inference.results.main_effect import standardised
from inference.results.result import Result
from inference.sampling.convergence import FEWEST_KEPT, Budget, check_budget
from inference.sampling.workers import running_on
from inference.selection import MOST_PUSHES, check_most, checked_windows, look


def infer(
    study: Study,
    measure: str | None = None,
    *,
    priors: Priors | str | PathLike[str] | None = None,
    width: float | Literal["estimate"] = 0.0,
    onset: float | None = None,
    end: float | None = None,
    forcing: bool = True,
    split_damping: bool = False,
    shared_background: bool = False,
    max_pushes: int = MOST_PUSHES,
    kernel: Literal["sweep", "nuts"] = "sweep",
    chains: int = 4,
    draws: int = 500,
    max_draws: int = 100_000,
    seed: int = 0,
    device: Literal["cpu", "gpu"] | None = None,
    progress: Progress = silent,
) -> Result:
    """Infer whether a measure was forced, in whom, when and how strongly.

    Args:
        study: From `eoc_jax.read_study` or `eoc_jax.simulate`.
        measure: Which one, where the study has several.
        priors: `Priors`, or the path of a TOML file of them.
        width: 0 for a Heaviside step, the width of a sigmoid, or `"estimate"` for one that people share.
        onset: When the forcing was applied, where the experiment set one time. For a time each, see `read_study`.
        end: When it stopped, where the experiment set that; `math.inf` for never.
        forcing: False fits the model in which no one is forced, to compare with `arviz.compare`.
        split_damping: Give forced and unforced series each their own typical damping.
        shared_background: Fit all conditions in one model, with the same items, trend, noise and dynamics. That pairs
            the same people's series and lends small conditions strength, but takes a condition's own trend for a
            forcing. By default each condition is fitted by itself.
        max_pushes: The most pushes to look for, up to 6. There is one if its times are given or have priors, under a
            schedule or a split damping, and with NUTS.
        kernel: Our own, or NumPyro's NUTS, which is far slower.
        chains: At least 2, started apart.
        draws: The fewest iterations a chain after warm-up. Sampling goes on until R-hat is at most 1.01
            and the effective sample size at least 400.
        max_draws: The budget, in iterations a chain. If it ends first, the verdict is `not converged`. Chains that
            never meet are given up after an eighth of it, but not before 10,000.
        seed: The same seed gives the same result.
        device: Where to run; by default, where JAX does. Chains are dealt over all devices of that kind.
        progress: Called with a stage's name, the work done and the work in all.
    """
    budget = Budget(kernel, chains, draws, max_draws)
    check_budget(budget, seed)
    structure = Structure(width, onset, end, bool(forcing), bool(split_damping))
    prepared, chosen, prior = set_up(study, measure, priors, structure, apart=not shared_background)
    check_most(max_pushes)
    request, rng = Request(chosen, structure, budget, max_pushes, devices.select(device)), np.random.default_rng(seed)
    with running_on(request.devices[0]):
        if prepared.is_apart:
            groups, summary, sampling = _analyse_apart(prepared, prior, request, rng, progress)
        else:
            groups, summary, sampling = analyse(prepared, request, rng, progress)
    options = structure._asdict() | budget._asdict() | {"priors": chosen.to_dict(), "max_pushes": max_pushes}
    record = {
        "options": options | {"end": "inf" if end == math.inf else end, "shared_background": bool(shared_background)},
        "seed": seed,
        "versions": storage.versions(),
        "data_hash": fingerprint(prepared.study),
        "sampling": sampling,
        "summary": with_conventional(standardised(summary, prepared), prepared),
    }
    return Result(groups, plain(record))


def _analyse_apart(
    prepared: Prepared, prior: Prior, request: Request, rng: np.random.Generator, progress: Progress
) -> Analysed:
    """Each condition by itself. All keep equally many draws, so that those can be joined."""
    request = request._replace(budget=request.budget._replace(draws=max(request.budget.draws, FEWEST_KEPT)))
    asked, arms = _each_condition(prepared, request), {}
    for (name, (arm, own)), seeded in zip(asked.items(), rng.spawn(len(asked)), strict=True):
        arms[name] = analyse(arm, own, seeded, functools.partial(_in_condition, progress, name))
    summaries = {name: x.summary for name, x in arms.items()}
    groups = joined({name: x.groups for name, x in arms.items()}, speaking(summaries), prepared)
    each = {name: x.sampling for name, x in arms.items()}
    sampling = {key: max(x[key] for x in each.values()) for key in ("iterations", "kept", "pushes_sought")}
    return Analysed(groups, summarise_apart(summaries, groups, prepared, prior), sampling | {"conditions": each})


def _each_condition(prepared: Prepared, request: Request) -> dict[str, tuple[Prepared, Request]]:
    """Checked before any is sampled. Where the known times leave a condition alone, no one in it is forced."""
    found = {}
    for name, arm in arms_of(prepared).items():
        is_idle = _has_times(prepared.study) and not _has_times(arm)
        own = request._replace(structure=request.structure._replace(forcing=request.structure.forcing and not is_idle))
        found[name] = prepare(arm, prepared.scale.step), own
        try:
            build_prior(found[name][0], own.priors, own.structure)
        except InputError as error:
            raise InputError(f"Condition {name}: {error}") from None
    return found


def _has_times(study: Study) -> bool:
    return study.schedule is not None or study.onsets is not None


def _in_condition(progress: Progress, name: str, stage: str, done: int, total: int) -> None:
    progress(f"{stage} ({name})", done, total)


def numpyro_model(
    study: Study,
    measure: str | None = None,
    *,
    priors: Priors | str | PathLike[str] | None = None,
    width: float | Literal["estimate"] = 0.0,
    onset: float | None = None,
    end: float | None = None,
    forcing: bool = True,
    split_damping: bool = False,
    onset_windows: Sequence[tuple[float, float]] = (),
) -> Callable[..., None]:
    """The model that `infer` samples with these options, as a NumPyro model in the units of the data.

    `model()` is conditioned on the ratings. `model(observed=False)` makes up ratings at the study's times. A keyword
    with the name of a site, as in `model(p_pop=Normal(2, 0.5))`, replaces that site's prior.

    It has one push or, given `onset_windows`, one that begins in each. Those that `infer` chose are the `onset_window`
    of each of its summary's `pushes`. Conditions have a `shared_background` here: for the model that `infer` fits
    to each by default, give a study of that condition alone.
    """
    structure = Structure(width, onset, end, bool(forcing), bool(split_damping))
    prepared, chosen, prior = set_up(study, measure, priors, structure)
    if len(onset_windows):
        windows = checked_windows(onset_windows, prepared, chosen, prior)
        seen = look(prepared, prior, max(MOST_PUSHES, len(windows)))
        prior = build_prior(prepared, chosen, structure, windows, seen.largest_item_sd)
    return functools.partial(definition.model, Setting(prepared, prior))


def set_up(
    study: Study,
    measure: str | None,
    priors: Priors | str | PathLike[str] | None,
    structure: Structure,
    apart: bool = False,
) -> tuple[Prepared, Priors, Prior]:
    """All that can go wrong with the input goes wrong here, before any sampling. `prepare` explains `apart`."""
    if not isinstance(study, Study):
        raise InputError(f"Expected a Study, not a {type(study).__name__}. Make one with eoc_jax.read_study.")
    if measure is None and len(study.measures) != 1:
        raise InputError(
            f"Each measure gets a posterior of its own. Set measure to one of: {', '.join(study.measures)}."
        )
    if isinstance(priors, str | PathLike):
        priors = Priors.from_toml(priors)
    if not isinstance(priors, Priors | None):
        raise InputError(f"priors is a {type(priors).__name__}. Give inference.Priors(...) or the path of a TOML file.")
    priors = priors or Priors()
    prepared = prepare(study if measure is None else study.select(measure), priors.rating_step, apart)
    return prepared, priors, build_prior(prepared, priors, structure)
