"""The density of each series' latent ratings, with its amplitudes, drift, shifts and forcing integrated out."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.xla import stored
from inference.model import equations
from inference.model.data import Data, PerReport, PerSeries
from inference.model.defaults import Prior
from inference.model.equations import weighted
from inference.model.links import normal_cdf
from inference.model.parameters import names
from inference.sampling.kalman import Columns, Variances, whiten
from inference.sampling.state import People, Population, State, Strength, people_of, shared_layout

# The equilibrium is the filter's first level, so it needs no column.
FREE = tuple(name for name in names("amplitude") if name not in ("equilibrium", "p", "kick"))

Curves = dict[str, PerReport]
Timings = Float[Array, "timings 1 series"]
Form = Float[Array, "columns columns *cases series"]


class Gram(NamedTuple):
    """Products of the whitened curves of `FREE`, `kick` and `p`, and ratings. And the rest of the density."""

    form: Form
    constant: PerSeries


class Fit(NamedTuple):
    """A series' log density: `unforced`, or if it is forced that plus `gain + pull * p - precision * p**2 / 2`."""

    unforced: PerSeries
    gain: PerSeries
    pull: PerSeries
    precision: PerSeries

    def log_ratio(self, strength: Strength) -> PerSeries:
        """What a forcing adds to it, with `p` integrated out."""
        mean, variance = strength.mean, strength.sd**2
        shrunk = 1 + self.precision * variance
        square = self.pull * (self.pull * variance + 2 * mean) - self.precision * mean**2
        return self.gain + 0.5 * (square / shrunk - jnp.log(shrunk))

    def draw_p(self, strength: Strength, normal: PerSeries) -> PerSeries:
        """From its posterior, if the series is forced."""
        shrunk = 1 + self.precision * strength.sd**2
        return (strength.mean + self.pull * strength.sd**2) / shrunk + normal * strength.sd / jnp.sqrt(shrunk)


def curves_of(people: People, data: Data) -> Curves:
    """The curve of each amplitude, at each series' report times."""
    free = equations.free_curves(data.time - data.time[0], 1.0, people.shape)
    return {
        name: stored(x) for name, x in (free | equations.forced_curves(data.time, people.shape, people.width)).items()
    }


def variances_of(pop: Population, people: People, state: State, data: Data) -> Variances:
    """Given which ratings are wild, and where people shifted."""
    return Variances(
        level=pop.spread("equilibrium") ** 2,
        drift=people.noise.drift**2,
        noise=jnp.where(state.wild, people.noise.wild, people.noise.usual) ** 2,
        shift=jnp.where(state.shifted, pop.value["shift_size"] ** 2, 0.0),
        memory=jnp.exp(-data.gap / pop.value["drift_time"]),
    )


def shared_effects(pop: Population, state: State, data: Data) -> PerReport:
    """What the study's course and items, and their group's drift, add to each rating."""
    layout = shared_layout(data)
    course = weighted(state.shared[layout["course"]], equations.course_terms(data.time, data.time - data.time[0]))
    items = stored((data.item * state.shared[layout["item"]]).sum(1, keepdims=True))
    total = course + items
    if data.groups:
        waves = stored(pop.value["group_drift"] * state.groups.drift[:, data.group])
        total += weighted(waves, equations.group_waves(data.time))
    return total


def typical_amplitudes(state: State, data: Data) -> dict[str, Array]:
    """The population's centre of each amplitude."""
    layout = shared_layout(data)
    zero = jnp.zeros(1, state.shared.dtype)
    return {name: state.shared[layout[x]] if (x := f"{name}_pop") in layout else zero for name in names("amplitude")}


def expected(pop: Population, curves: Curves, state: State, data: Data) -> PerReport:
    """The latent ratings of an unforced person with typical amplitudes."""
    typical = typical_amplitudes(state, data)
    return (
        typical["equilibrium"] + sum(typical[name] * curves[name] for name in FREE) + shared_effects(pop, state, data)
    )


def curve_of(pop: Population, amplitudes: dict[str, PerSeries], curves: Curves, state: State, data: Data) -> PerReport:
    """The latent ratings of people with these amplitudes, but for their own level, drift and noise."""
    own = sum(x * (1 if name in FREE else state.forced) * curves[name] for name, x in amplitudes.items())
    return typical_amplitudes(state, data)["equilibrium"] + own + shared_effects(pop, state, data)


def side_by_side(columns: list[PerReport]) -> Columns:
    """Stack columns, each computed in a vectorised loop of its own."""
    return stored(jnp.stack(stored(columns), axis=1))


def grams(
    pop: Population,
    state: State,
    data: Data,
    prior: Prior,
    more: Sequence[PerReport] = (),
    timings: tuple[Timings, Timings] | None = None,
) -> tuple[Gram, ...]:
    """The costly part of the density: one `Gram`, or an unforced and a forced one where the damping is split.

    `more` columns stand between the `FREE` curves and those of the forcing. Those come once for each of the
    `timings`, which are other onsets and ends.
    """
    found = []
    for forced in (False, True)[: 1 + prior.split]:
        people = people_of(pop, state, data, prior, forced)
        curves = curves_of(people, data)
        left = state.latent - expected(pop, curves, state, data)
        forcing = curves
        if timings:
            forcing = stored(
                equations.forced_curves(data.time, people.shape._replace(m=timings[0], n=timings[1]), people.width)
            )
        kicks, drops = (forcing[name].reshape(-1, *left.shape) for name in ("kick", "p"))
        free = [pop.spread(name) * curves[name] for name in FREE]
        columns = side_by_side([*free, *more, *(pop.spread("kick") * kicks), *drops, left])
        white, constant = whiten(columns, variances_of(pop, people, state, data), data.mask)
        found.append(Gram(jnp.einsum("tan,tbn->abn", white, white), constant))
    return tuple(found)


def integrate_first(gram: Gram) -> Gram:
    """Integrate out the first column's weight, which is standard normal."""
    form, pivot = gram.form, gram.form[0, 0] + 1
    return Gram(
        stored(form[1:, 1:] - form[1:, :1] * stored(form[:1, 1:] / pivot)), gram.constant - 0.5 * jnp.log(pivot)
    )


def integrate_free(gram: Gram) -> tuple[Gram, list[Float[Array, "rest series"]]]:
    """Integrate the `FREE` amplitudes out. Also returns the pivot rows, from which they can be drawn back."""
    rows = []
    for _ in FREE:
        rows.append(gram.form[0])
        gram = integrate_first(gram)
    return gram, rows


def fit_of(found: Sequence[Gram]) -> Fit:
    """When only the forcing and the ratings are left."""
    form, constant = integrate_first(found[-1])
    unforced = found[0].constant - 0.5 * found[0].form[-1, -1]
    return Fit(unforced, constant - 0.5 * form[1, 1] - unforced, form[0, 1], jnp.maximum(form[0, 0], 0.0))


def draw_back(rows: list[Array], later: list[PerSeries], normal: Float[Array, "rows series"]) -> list[PerSeries]:
    """The weights that were integrated out with these pivot rows, given those of the `later` columns."""
    drawn: list[PerSeries] = []
    for row, shock in zip(rows[::-1], normal, strict=True):
        pull = row[-1] - sum(row[1 + j] * x for j, x in enumerate(drawn + later))
        drawn.insert(0, pull / (1 + row[0]) + shock / jnp.sqrt(1 + row[0]))
    return drawn


def mixture(ratio: PerSeries, probit: PerSeries, allowed: PerSeries) -> tuple[PerSeries, PerSeries]:
    """Sum over being forced or not. Returns what that adds to the log density, and the probability of forcing."""
    ratio = jnp.where(allowed > 0, ratio, 0.0)
    top = jnp.maximum(ratio, 0.0)
    forced = allowed * normal_cdf(probit) * jnp.exp(ratio - top)
    total = forced + (1 - allowed + allowed * normal_cdf(-probit)) * jnp.exp(-top)
    return top + jnp.log(total), forced / total


def log_density(fit: Fit, strength: Strength) -> PerSeries:
    """Of each series' latent ratings, wild ratings and times of shifts, less powers of 2 pi."""
    return fit.unforced + mixture(fit.log_ratio(strength), strength.probit, strength.allowed)[0]


def log_density_of(found: Sequence[Gram], strength: Strength) -> PerSeries:
    """The same, from what `grams` gives."""
    return stored(log_density(fit_of([integrate_free(gram)[0] for gram in found]), strength))
