"""All that follows from a draw: the population as users read it, each person's parameters, and new ratings."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from eoc_jax.xla import compiled, stored
from inference.evidence.savage_dickey import Terms, terms_of
from inference.model import equations
from inference.model.data import NEVER, Data, PerReport, PerSeries
from inference.model.defaults import Prior
from inference.model.distributions import log_density_of_wildness
from inference.model.equations import DEGREES_OF_FREEDOM, SLIP_CHANCE, SLIP_FACTOR
from inference.model.links import normal_cdf
from inference.model.parameters import names
from inference.sampling import curves, ratings
from inference.sampling.randomness import Dice, roll, seeds_from
from inference.sampling.residuals import FREE, basis_of
from inference.sampling.state import Reading, State, plain_state, shared_layout, shared_spreads
from inference.sampling.sweep import Draw, blank_draw
from inference.sampling.workers import over_draws

HEADLINE = ("prevalence", "p_pop", "m_pop", "n_pop")

_LOG_WILDNESS = np.arange(-1.0, 7.0, 0.6, dtype=np.float32)  # The noise as a mixture of normals, by the trapezoid rule.


class Described(NamedTuple):
    """In unit time and unit scale.

    Attributes:
        probit: Of each series' chance of being forced.
        background: What the study and the group add to each rating, the person's own shift, and all the pushes.
        predicted: New latent ratings, with new drift and noise.
        left_out: The log probability of each rating, given the other latent ratings of its series.
    """

    series: dict[str, PerSeries]
    probit: PerSeries
    background: dict[str, PerReport]
    predicted: PerReport
    left_out: PerReport
    terms: Terms


def describe_population(states: State, data: Data, prior: Prior) -> dict[str, np.ndarray]:
    """For every draw of every chain, in unit time and unit scale. `variables.py` explains the names."""
    return over_draws(_populations, (states.population, states.groups, states.shared), data, prior, batch=500)


def describe(draws: Draw, data: Data, prior: Prior, rng: np.random.Generator, imagined: bool = False) -> Described:
    """Every draw of every chain. Where they are `imagined`, who is forced and who shifts come from the prior."""
    seeds = seeds_from(rng, *draws.prob_forced.shape[:2])
    return over_draws(_describe_all, (draws, seeds), imagined, data, prior, batch=50)


def from_prior(count: int, data: Data, prior: Prior, rng: np.random.Generator) -> tuple[dict, Described]:
    """One chain of draws from the prior: their population, and the rest."""
    draws = jax.tree.map(
        lambda x: np.broadcast_to(x, (1, count, *x.shape)),
        blank_draw(plain_state(prior.centre, data, len(prior.others))),
    )

    def drawn() -> State:
        population = rng.multivariate_normal(0 * prior.centre, np.linalg.inv(prior.precision), (1, count))
        standard = {
            name: jax.tree.map(lambda x: rng.normal(size=x.shape), getattr(draws.state, name))
            for name in ("own", "groups", "persons", "shared")
        }
        standard["shared"] *= over_draws(_spreads, population, data, prior, batch=count)
        return draws.state._replace(population=population, **standard)

    states = drawn()._replace(others=tuple(drawn().part() for _ in prior.others))
    return describe_population(states, data, prior), describe(draws._replace(state=states), data, prior, rng, True)


def watched(prior: Prior) -> list[str]:
    """The parameters whose convergence the result waits for."""
    if not prior.allowed.any():
        return ["noise_pop", "drift_share_pop", "relaxation_time_pop"]
    found = [name for name in (*HEADLINE, "kick_pop") if name.removesuffix("_pop") not in prior.known]
    if prior.conditions > 1:
        found += [f"{name.removesuffix('_pop')}_condition" for name in found]
    if prior.layout.count("p_pop") > prior.conditions:
        found.append("p_kind")
    return found + [
        name for name in ("onset_sd", "width", "damping_contrast", "p_effect", "probit_effect") if len(prior.free(name))
    ]


@compiled
def _spreads(populations: Array, data: Data, prior: Prior) -> Array:
    return jax.vmap(lambda x: shared_spreads(x, data, prior))(populations)


@compiled
def _populations(draws: tuple[Array, dict, Array], data: Data, prior: Prior) -> dict[str, Array]:
    def one(population: Array, groups: dict, shared: Array) -> dict[str, Array]:
        state = State(population, {}, groups, {}, shared, None, None, None, None)
        return _population(Reading(state, data, prior))

    return jax.vmap(one)(*draws)


def _population(now: Reading) -> dict[str, Array]:
    pop, data, prior = now.pop, now.data, now.prior
    kinds, (strength, blend) = pop["p_pop"].reshape(-1, prior.conditions), pop.blend()
    damping = pop["damping_pop"] * jnp.sqrt(pop["damping_contrast"])
    kicks = pop["kick_pop"] * blend * pop.shown() * equations.kick_for_height(damping, prior.limits.kick_lost)
    each = {"p": kinds.mean(0), "kick": kicks.mean(0), "m": pop["m_pop"], "n": pop["n_pop"]}
    found = {name: pop[name] for name in names("population", "term") if len(prior.free(name))}
    found |= {name: now.state.shared[part][0] for name, part in shared_layout(data).items() if name.endswith("_pop")}
    found["practice"] = now.state.shared[shared_layout(data)["practice"]].sum()
    # A condition speaks for the forcing in proportion to its forced people.
    forced = data.design[: prior.conditions].sum(1) / data.real.sum() * pop["prevalence"]
    share = forced / forced.sum()
    found |= {f"{name}_pop": (share * x).sum() for name, x in each.items()}
    found["prevalence"] = (prior.allowed * forced).sum()
    found["p_sd"] = pop["p_sd"] + pop["p_variation"] * (share * jnp.abs(strength)).sum()
    if "group_onset_share" in found:
        found["group_onset_sd"] = pop.onset_spreads()[1]
    if len(kinds) > 1:
        found["p_kind"], found["kick_kind"] = (share * kinds).sum(1), (share * kicks).sum(1)
    if "p_effect" in found:
        found["p_effect"] *= (share * blend.mean(0)).sum()
    if prior.smooth:
        found["width"] = pop["width"]
    if prior.split:
        found["damping_forced"] = damping
        found["damping_unforced"] = pop["damping_pop"] / jnp.sqrt(pop["damping_contrast"])
    if prior.conditions > 1:
        each["prevalence"] = prior.allowed * pop["prevalence"]
        found |= {f"{name}_condition": x for name, x in each.items()}
    if data.groups:
        condition = jnp.maximum(jax.ops.segment_max(data.condition * (data.real > 0), data.group, data.groups), 0)
        spread, groups = pop["group_chance_sd"], now.state.groups
        probit = pop.probit()[condition] * equations.stretch(spread**2) + spread * groups["chance"]
        found["prevalence_group"] = prior.allowed[condition] * normal_cdf(probit)
        found["m_group"] = pop["m_pop"][condition] + pop.onset_spreads()[1] * groups["onset"]
    return found


@compiled
def _describe_all(draws: tuple[Draw, Array], imagined: bool, data: Data, prior: Prior) -> Described:
    def one(pair: tuple[Draw, Array]) -> Described:
        draw, cells = pair[0], data.mask.size
        dice = roll(pair[1], 3 * cells, cells + (2 + len(prior.others)) * len(data.real))
        made_up = _imagine(draw, Reading(draw.state, data, prior), dice)
        draw = jax.tree.map(lambda a, b: a if a is b else jnp.where(imagined, a, b), made_up, draw)
        return _describe(draw, Reading(draw.state, data, prior), dice)

    return jax.lax.map(one, draws)


def _imagine(draw: Draw, now: Reading, dice: Dice) -> Draw:
    chance, *chances = (x.of_series(x.prior.allowed) * normal_cdf(x.probit()) for x in (now, *now.others))
    running = jnp.tri(len(now.data.later)) @ now.shift_odds()
    shift_at = (running[:-1] < dice.uniform(len(chance)) * running[-1]).sum(0)
    state = draw.state._replace(forced=dice.uniform(len(chance)) < chance, shift_at=shift_at)
    others = (part._replace(forced=dice.uniform(len(x)) < x) for part, x in zip(state.others, chances, strict=True))
    return draw._replace(state=state._replace(others=tuple(others)), prob_forced=chance)


def _describe(draw: Draw, now: Reading, dice: Dice) -> Described:
    state, data, grid = now.state, now.data, now.data.mask.shape
    shape, noise = curves.shape_of(now, state.forced), curves.noise_of(now)
    free, push = curves.free_curves(shape, data), curves.push_of(now, shape).of(*stored((now["p"], now["kick"])))
    typical = {name: state.shared[shared_layout(data)[f"{name}_pop"]] for name in ("equilibrium", "trend")}
    amplitudes = stored({name: typical.get(name, 0.0) + now[name] for name in free})
    expected = curves.expected(now)
    background = {
        "shared": expected - curves.person_level(now) - equations.weighted(typical, {x: free[x] for x in typical}),
        "own_shifts": curves.shift_of(now),
        "forcing": sum(curves.other_pushes(now, shape), state.forced * push),
    }
    background = stored(background)

    wildness = DEGREES_OF_FREEDOM / ratings.nearly_chi_squared(DEGREES_OF_FREEDOM, dice.normal(*grid))
    wildness *= jnp.where(dice.uniform(*grid) < SLIP_CHANCE, SLIP_FACTOR**2, 1.0)
    fresh = noise.drift * equations.wander(dice.normal(*grid), curves.memory_of(now))
    fresh += noise.report * jnp.sqrt(wildness) * dice.normal(*grid)
    predicted = equations.weighted(amplitudes, free) + sum(background.values()) + fresh

    blend = now.of_series(now.pop.blend()[1])
    each_kind = now["p"] * blend
    series = shape._asdict() | amplitudes
    series |= {
        "p": each_kind.mean(0),
        "kick": now["kick"] * blend.mean(0) * curves.kick_per_height(now, curves.shape_of(now, True)),
        "forced": state.forced & (data.delay < NEVER),
        "prob_forced": draw.prob_forced * (data.delay < NEVER),
        "displacement": -jnp.where(push.max(0) > -push.min(0), push.max(0), push.min(0)),
        "jump": (jnp.diff(background["own_shifts"], axis=0) * now.at_onset()[1:]).sum(0),
        "noise": noise.report,
        "drift": noise.drift,
    }
    if len(each_kind) > 1:
        series["p_own_kind"] = each_kind
    left_out = _left_out(now, state.latent - expected - background["forcing"] - background["own_shifts"])
    return Described(series, now.probit(), background, predicted, left_out, terms_of(draw, data, now.prior))


def _left_out(now: Reading, left: PerReport) -> PerReport:
    """With the series' amplitudes and drift integrated out, and this rating's own wildness."""
    state, scale = now.state, curves.noise_of(now).report
    basis, residuals = basis_of(now, curves.shape_of(now, state.forced), (*FREE, "start"), [left])
    precision = jnp.where(now.data.mask, basis.squares()[1], 1.0)
    mean = stored(state.latent - basis.against_spikes(residuals[:, 0]) / precision)
    variance = stored(jnp.maximum(1 / precision - scale**2 * state.wildness, 0.0))
    sds: Float[Array, "nodes slots series"] = jnp.sqrt(variance + scale**2 * np.exp(_LOG_WILDNESS)[:, None, None])
    weights = stored(jax.nn.softmax(log_density_of_wildness(jnp.asarray(_LOG_WILDNESS))))
    start, stop, _ = ratings.ranks_of(mean, sds, now.data)
    return jnp.log(stored(jnp.maximum((weights[:, None, None] * (stop - start)).sum(0), ratings.TINY)))
