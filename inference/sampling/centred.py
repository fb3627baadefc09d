"""Moves the population's centres and spreads while every series and group stays as it is.

The other moves carry the series along, which is slow where ratings say much about each. Together they mix either way
(Yu and Meng, 2011). These need no likelihood, so they are cheap. What a person's series have in common is integrated
out, and drawn afterwards.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from eoc_jax.xla import stored
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.common import log_gain_of_ties, redraw_persons, ties_of
from inference.sampling.randomness import Dice
from inference.sampling.state import Normal, Point, Reading, State, kept, log_prior

ROUNDS, JOINT_ROUNDS = 6, 3
_JOINT_STEP = 0.5

# Each layer proposes and accepts by itself: the parameters that it holds, and those of the population that it moves.
LAYERS = {
    ("unrest", "drift_share"): ("noise_pop", "noise_sd", "drift_share_pop", "same_noise"),
    ("relaxation_time", "period", "damping"): (
        "period_pop",
        "period_sd",
        "damping_contrast",
        "same_dynamics",
    ),
    ("start",): ("start_sd",),
    ("swing", "slope"): ("swing_sd",),
    ("trend",): ("trend_sd",),
    ("shift",): ("shift_size",),
    ("equilibrium",): ("same_level",),
    ("p", "kick"): ("same_p", "p_pop", "p_variation", "p_sd", "p_effect"),
    ("m", "onset"): ("onset_sd", "m_pop", "group_onset_share"),
    ("n",): ("end_sd",),
    ("drift",): ("group_drift",),
}


def layers_of(data: Data, prior: Prior) -> dict[tuple[str, ...], np.ndarray]:
    """Those that this model has, and their entries of the population."""
    found = {held: prior.free(*moved) for held, moved in LAYERS.items()}
    # Without persons, the moves of strength serve as well. The `p` of several kinds shape the push.
    if not data.persons or data.jumps.shape[1] > 1:
        found["p", "kick"] = prior.free("same_p")
    return {held: entries for held, entries in found.items() if len(entries)}


def recentre(now: Reading, dice: Dice) -> State:
    """Metropolis steps of all the layers side by side."""
    state, data, prior = now.state, now.data, now.prior
    layers = layers_of(data, prior)
    own, groups = ([name for held in layers for name in held if name in x] for x in (state.own, state.groups))
    entries = np.array([np.isin(np.arange(len(state.population)), x) for x in layers.values()], np.float32)
    belongs = np.array([[name in held for name in own + groups] for held in layers], np.float32)

    members = (data.group == jnp.arange(data.groups)[:, None]) * data.real
    condition = (members * data.condition).max(1).astype(int)
    # A shift that is not made, and the forcing of an unforced series, are only their prior.
    counts = {
        "shift": state.shift_at > 0,
    } | dict.fromkeys(("p", "kick", "m", "n"), state.forced)
    counted = [stored(jnp.stack([data.real * counts.get(x, 1) for x in own])), *[members.max(1)] * len(groups)]
    held = [stored(jnp.stack([now.standard(name) for name in own])), *(state.groups[name] for name in groups)]
    moves_onset = entries[:, prior.index("m_pop")].max(1)  # The stir moves with it.

    def normals(new: Reading) -> list[Normal]:
        each = {name: new.between(name) for name in own}
        if prior.split:
            apart = (state.forced - 0.5) * new.pop.unlinked("damping_contrast")
            each["damping"] = each["damping"]._replace(centre=each["damping"].centre + apart)
        if "n" in own:  # An end hangs on the series' onset, which another layer holds.
            each["n"] = each["n"]._replace(centre=now.between("n").centre)
        if "onset" in groups:
            each["m"] = each["m"]._replace(centre=now.between("m").centre)
        stacks = (jnp.stack(jnp.broadcast_arrays(*x, jnp.zeros(1))[:-1]) for x in zip(*each.values(), strict=True))
        pop = new.pop
        of_groups = {"onset": (pop["m_pop"][condition], pop.onset_spreads()[1]), "drift": (0.0, pop["group_drift"])}
        return [Normal(*stored(tuple(stacks))), *(Normal(*of_groups[name]) for name in groups)]

    def weigh(point: Point) -> tuple[Float[Array, " layers"], list[Array]]:
        new, standard, parts = Reading(state._replace(population=point), data, prior), [], []
        for x, weight, before, after in zip(held, counted, first, normals(new), strict=True):
            ratio = before.spread / after.spread
            standard.append(x * ratio + (before.centre - after.centre) / after.spread)
            parts.append(weight * (stored(jnp.log(ratio)) - 0.5 * standard[-1] ** 2))
        alike = log_gain_of_ties(standard[0], counted[0], ties_of(new, own), data) if data.persons else 0.0
        each = jnp.concatenate(stored([parts[0].sum(1) + alike, *(part.sum()[None] for part in parts[1:])]))
        priors = (entries * point * (prior.precision * point).sum(1)).sum(1)
        return (belongs * stored(each)).sum(1) + moves_onset * new.log_shift_odds().sum() - 0.5 * priors, standard

    def step(current: tuple, turn: tuple) -> tuple[tuple, None]:
        (point, known, standard), (jump, threshold) = current, turn
        density, new = stored(weigh(stored(point + jump)))
        accepted = stored(density - known > threshold)
        each = stored((belongs * accepted[:, None]).sum(0) > 0)
        standard = list(map(jnp.where, [each[: len(own), None], *each[len(own) :]], new, standard))
        return (
            point + jump * (entries * accepted[:, None]).sum(0),
            jnp.where(accepted, density, known),
            standard,
        ), None

    first, ways = normals(now), _directions(now, layers)
    lengths = 2 * jax.lax.rsqrt(data.real.sum()) * jnp.exp(0.8 * dice.normal(len(ways), 1))
    shocks = dice.normal(len(ways), len(layers), 1)
    turns = ways * lengths * (shocks * entries).sum(1), dice.log_uniform(len(ways), len(layers))
    (point, _, standard), _ = jax.lax.scan(step, (state.population, jnp.full(len(layers), -jnp.inf), held), turns)

    series_own, *effects = (kept(weight > 0, *x) for weight, *x in zip(counted, standard, held, strict=True))
    state = state._replace(population=point, groups=state.groups | dict(zip(groups, effects, strict=True)))
    if data.persons:
        return redraw_persons(Reading(state, data, prior), own, series_own, counted[0], dice)
    return state.with_own(**dict(zip(own, series_own, strict=True)))


def redraw_duration(now: Reading, dice: Dice) -> State:
    """Propose each condition's typical duration from its forced series' own, which stay. The prior decides."""
    state, data, prior, pop = now.state, now.data, now.prior, now.pop
    if "n" in prior.known:
        return state
    entries, forced = prior.index("duration_pop"), state.forced * data.real
    members = (data.condition == jnp.arange(prior.conditions)[:, None]) * forced
    count = jnp.maximum(members.sum(1), 1)
    mean = (members * state.own["n"]).sum(1) / count
    by = stored(members.max(1) * (mean + dice.normal(prior.conditions) * jax.lax.rsqrt(count)))
    stretch = jnp.log1p(by * pop["end_sd"] / (pop["duration_pop"] - prior.limits.shortest))
    point = state.population.at[entries].add(stretch / prior.spread[entries])
    gain = log_prior(point, prior) - log_prior(state.population, prior) - stretch.sum()
    new = state._replace(population=point).with_own(n=state.own["n"] - forced * now.of_series(by))
    # A duration below the shortest gives NaN, which is refused.
    return kept(stored(gain > dice.log_uniform()), new, state)


def move_damping(now: Reading, dice: Dice) -> State:
    """A step of the typical damping. It decides how much of each kick acts, so the kicks make up for it."""
    state, data, prior = now.state, now.data, now.prior
    entry = prior.index("damping_pop")
    length = jax.lax.rsqrt(data.real.sum()) * jnp.exp(0.8 * dice.normal())
    point = stored(state.population.at[entry].add(length * dice.normal()))
    new = Reading(state._replace(population=point), data, prior)
    before, after = now.normal("damping"), new.normal("damping")
    ratio = stored(now.pop.shown() / new.pop.shown())
    damping = state.own["damping"] + data.real * (before.centre - after.centre) / after.spread
    gain = log_prior(point, prior) - log_prior(state.population, prior)
    gain += 0.5 * (state.own["damping"] ** 2 - damping**2).sum()
    kicks = []
    for push in (now, *now.others):
        forced, old = push.state.forced * data.real, push.state.own["kick"]
        kicks.append(old + jnp.where(forced > 0, (ratio - 1) * push["kick"] / push.normal("kick").spread, 0.0))
        gain += forced.sum() * jnp.log(ratio) + 0.5 * (old**2 - kicks[-1] ** 2).sum()
    others = tuple(x._replace(own=x.own | {"kick": kick}) for x, kick in zip(state.others, kicks[1:], strict=True))
    moved = new.state.with_own(damping=damping, kick=kicks[0])._replace(others=others)
    return kept(stored(gain > dice.log_uniform()), moved, state)


def _directions(now: Reading, layers: dict[tuple[str, ...], np.ndarray]) -> Float[Array, "rounds population"]:
    """One entry of each layer a round. The first round only weighs the state."""
    rounds, size, p = max(ROUNDS, *map(len, layers.values())), len(now.prior.layout), now.prior.index("p_pop")
    chosen = np.zeros((1 + rounds, size), np.float32)
    for rows in layers.values():
        chosen[1 + np.arange(rounds), np.resize(rows, rounds)] = 1
    if p[0] not in layers.get(("p", "kick"), ()):
        return jnp.asarray(chosen)
    # Paired responses fix the differences, so all grow together. A step across 0 has no density, and is refused.
    outwards = jnp.zeros((JOINT_ROUNDS, size)).at[:, p].set(_JOINT_STEP * jnp.sign(now.pop["p_pop"]))
    return jnp.concatenate([chosen, outwards])
