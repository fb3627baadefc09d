"""Moves the population's centres and spreads while every person and group stays as they are.

The other moves carry people along, which is slow where ratings say much about each. Together they mix either way
(Yu and Meng, 2011). These need no likelihood, so they are cheap.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.parameters import PARAMETERS, TRAITS
from inference.sampling.randomness import Dice
from inference.sampling.state import Groups, State, population_of, trait_priors

ROUNDS = 6
_ONSET, _END = TRAITS.index("m"), TRAITS.index("n")
_GROUP_ONSET = len(TRAITS) + Groups._fields.index("onset")


def layers(data: Data, prior: Prior) -> Float[np.ndarray, "layers population"]:
    """For each trait, and then each effect of groups, the entries of the population that move with it held.

    Onsets and ends depend on the same entries, so all that concerns them moves, and is accepted, as the onset.
    """
    rows = [{x for x in (PARAMETERS[name].centre, PARAMETERS[name].spread) if isinstance(x, str)} for name in TRAITS]
    rows[_ONSET], rows[_END] = {"m_pop", "duration_pop", "onset_sd", "end_sd", "group_onset_sd"}, set()
    if data.groups:
        rows += [{"prevalence", "group_chance_sd"}, set(), {"group_drift"}]
    return np.array([np.isin(np.arange(len(prior.centre)), prior.free(*row)) for row in rows], float)


def recentre(
    state: State, steps: Float[Array, " layers"], data: Data, prior: Prior, dice: Dice
) -> tuple[State, Float[Array, " layers"]]:
    """Each layer proposes and accepts by itself. Also returns the share that each accepted."""
    entries = layers(data, prior)
    members = (data.group == jnp.arange(data.groups)[:, None]) * data.real
    present, condition = members.sum(1) > 0, (members * data.condition).max(1).astype(int)

    def priors(population: Array) -> list[tuple[Array, Array]]:
        pop = population_of(population, prior)
        # With groups, people's onsets hang on their group's, and that stays.
        anchor = pop._replace(
            value=pop.value | {name: before.value[name] for name in ("m_pop", "group_onset_sd") if data.groups}
        )
        centres, spreads = zip(*trait_priors(anchor, state.groups, data).values(), strict=True)
        if "duration_pop" in prior.fixed:  # Everyone has the known end, whatever their trait.
            centres, spreads = _without_end(centres, 0 * data.real), _without_end(spreads, 1.0)
        found = [(jnp.stack(centres), jnp.stack(spreads)[:, None])]
        if data.groups:
            spread = pop.value["group_chance_sd"]
            found += [
                (pop.unlinked["prevalence"][condition] * jnp.sqrt(1 + spread**2), spread),
                (pop.value["m_pop"][condition], pop.value["group_onset_sd"]),
                (jnp.zeros(()), pop.value["group_drift"]),
            ]
        return found

    def standardised(population: Array) -> tuple[list[Array], Array]:
        parts = [
            (standard * (old_spread / spread) + (old_centre - centre) / spread, jnp.log(old_spread / spread))
            for standard, (old_centre, old_spread), (centre, spread) in zip(
                held, first, priors(population), strict=True
            )
        ]
        terms = [volume - 0.5 * standard**2 for standard, volume in parts]
        density = [(terms[0] * data.real).sum(1), *((term * present).sum()[None] for term in terms[1:])]
        own = (entries * population * (prior.precision * population).sum(1)).sum(1)
        each = jnp.concatenate(density)
        timing = each[np.array([_END, *[_GROUP_ONSET] * bool(data.groups)])].sum()
        return [standard for standard, _ in parts], each.at[_ONSET].add(timing) - 0.5 * own

    def step(current: tuple[Array, Array], turn: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (old, known), (jump, threshold) = current, turn
        density = standardised(old + jump)[1]
        accepted = density - known > threshold
        return (old + jump * (entries * accepted[:, None]).sum(0), jnp.where(accepted, density, known)), accepted

    before = population_of(state.population, prior)
    held, first = [state.traits, *(state.groups if data.groups else ())], priors(state.population)
    sizes = steps * jnp.exp(0.6 * dice.normal(ROUNDS, len(steps)))
    jumps = (sizes[..., None] * entries).sum(1) * dice.normal(ROUNDS, len(state.population))
    start = state.population, standardised(state.population)[1]
    (population, _), accepted = jax.lax.scan(step, start, (jumps, dice.log_uniform(ROUNDS, len(steps))))
    traits, *effects = standardised(population)[0]
    groups = (
        Groups(*(jnp.where(present, *x) for x in zip(effects, state.groups, strict=True))) if effects else state.groups
    )
    traits = jnp.where(data.real > 0, traits, state.traits)
    return state._replace(population=population, traits=traits, groups=groups), accepted.mean(0)


def _without_end(traits: tuple, instead: Array | float) -> tuple:
    return (*traits[:_END], instead, *traits[_END + 1 :])
