"""Moves that change a typical value and hold the series' own. The ratings cannot see them, so they keep the prior."""

import jax
import numpy as np
import pytest

import eoc_jax
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.sampling import centred
from inference.sampling.randomness import roll, seeds_from
from inference.sampling.state import Reading, plain_state

CHAINS, STEPS = 4000, 300
MOVES = {
    "duration_pop": (centred.redraw_duration, ["n"]),
    "damping_pop": (centred.move_damping, ["damping", "kick"]),
}


@pytest.mark.statistical
@pytest.mark.parametrize("name", MOVES)
def test_many_steps_keep_the_prior_and_what_the_forced_series_do(name, x64):
    prepared, _, prior = set_up(eoc_jax.simulate(people=3, same_times=True)[0], None, None, Structure())
    data, rng, (move, held), (entry,) = prepared.data, np.random.default_rng(0), MOVES[name], prior.index(name)
    blank, forced = plain_state(np.zeros(len(prior.centre)), data), data.real > 0

    def seen(state):
        now = Reading(state, data, prior)
        own = [now[x] * (now.pop.shown() if x == "kick" else 1) for x in held]
        return state.population[entry], [x[forced] for x in own]

    def walk(population, own, seeds):
        first = blank._replace(population=population, forced=forced).with_own(**own)
        last, _ = jax.lax.scan(lambda x, seed: (move(Reading(x, data, prior), roll(seed, 4, 4)), None), first, seeds)
        return seen(first), seen(last)

    own = {x: rng.normal(size=(CHAINS, len(forced))) for x in held}
    population = rng.normal(size=(CHAINS, len(prior.centre)))
    population[:, prior.index("end_sd")] = 8.0  # Only where ends lie far apart do the durations move far.
    starts = population, own, seeds_from(rng, CHAINS, STEPS)
    (before, own_before), (after, own_after) = jax.device_get(jax.jit(jax.vmap(walk))(*starts))

    np.testing.assert_allclose(own_after, own_before, rtol=1e-6, atol=1e-9)
    assert (after != before).mean() > 0.9
    for change in (after - before, after**2 - before**2):
        assert abs(change.mean()) < 4 * change.std() / np.sqrt(CHAINS)
