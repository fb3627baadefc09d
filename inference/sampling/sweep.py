"""One sweep of the sampler, as pure functions of a chain's state."""

import itertools
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, UInt32

from inference.model.data import Data, PerReport, PerSeries
from inference.model.defaults import Prior
from inference.model.equations import GROUP_WAVES
from inference.model.links import Scalar
from inference.sampling import (
    cases,
    centred,
    common,
    forcing,
    habits,
    leap,
    own_times,
    ratings,
    shared,
    shifts,
    strength,
)
from inference.sampling.frame import frames_of, own_frame
from inference.sampling.randomness import Dice, roll
from inference.sampling.state import Point, Reading, State, kept
from inference.sampling.walk import Walk, numbers_needed


class Walks(NamedTuple):
    """The proposals of each part of a sweep that has some. `others` stacks those of any further pushes."""

    habits: Walk
    forcing: Walk
    strength: Walk
    leaps: leap.Leaps
    others: "Walks | None" = None


class Weighed(NamedTuple):
    """The population as the forcing's moves left it, what being forced then added, and the log density."""

    population: Point
    log_ratio: PerSeries
    log_density: Scalar


class Draw(NamedTuple):
    """A `State`, and what a sweep learns on its way.

    Attributes:
        prob_forced: Of each series, given the rest. Its `p` supposes that it is forced, whatever the state says.
        grown: What the change to a later prior added to the log density.
        over_onsets: The log density with own onsets summed out too. Only leaps work it out, and else it is 0.
        error: Of each rating, over the scale of its noise. Only leaps learn from it, so half precision serves.
        others: The `prob_forced` and the `weighed` of each further push.
    """

    state: State
    prob_forced: PerSeries
    weighed: Weighed
    grown: Scalar
    over_onsets: Scalar
    error: PerReport
    others: tuple[tuple[PerSeries, Weighed], ...] = ()

    def turned(self, prior: Prior) -> "Draw":
        """The same, seen from the next push."""
        (prob_forced, weighed), *rest = self.others
        others = (*rest, (self.prob_forced, self.weighed))
        return self._replace(state=self.state.turned(prior), prob_forced=prob_forced, weighed=weighed, others=others)

    def each_push(self, prior: Prior) -> list["Draw"]:
        """The same, seen from each push in turn."""
        return list(itertools.accumulate(prior.others, lambda draw, _: draw.turned(prior), initial=self))


def blank_draw(state: State) -> Draw:
    """This state, before a sweep has learnt anything."""
    none, error = np.zeros(len(state.forced)), np.zeros(state.latent.shape, np.float16)
    learnt = none, Weighed(state.population, none, np.zeros(()))
    return Draw(state, *learnt, np.zeros(()), np.zeros(()), error, (learnt,) * len(state.others))


def advance(
    draw: Draw, seeds: UInt32[Array, "batch 2"], count: int, every: int, walks: Walks, data: Data, path: Prior
) -> Draw:
    """The next `count` draws, `every` sweeps apart, along an axis as long as `seeds`. Its other entries mean nothing.

    `path` stacks the prior that holds before each draw, and the one after the last. Several pushes take a `step` each,
    which makes one sweep.
    """

    def keep(number: Array, current: tuple[Draw, Draw]) -> tuple[Draw, Draw]:
        seed, prior, later = jax.tree.map(itemgetter(number), (seeds, *ends))

        def sweep(turn: Array, draw: Draw) -> Draw:
            dice = roll(seed.at[0].add(turn.astype(seed.dtype)), *_numbers_needed(draw.state, walks, data))
            if not prior.others:
                return step(draw.state, walks, data, prior, later, dice)
            own_walks, own, own_later = jax.tree.map(itemgetter(turn % pushes), turns)
            draw = draw.turned(prior)
            return step(draw.state, own_walks, data, own, own_later, dice)._replace(others=draw.others)

        turns = _in_turn(walks, prior, later) if prior.others else ()
        new = jax.lax.fori_loop(0, every * pushes, sweep, current[0])
        return new, jax.tree.map(lambda x, y: jax.lax.dynamic_update_index_in_dim(x, y, number, 0), current[1], new)

    pushes = 1 + len(path.others)
    ends = [jax.tree.map(itemgetter(part), path) for part in (slice(-1), slice(1, None))]
    room = jax.tree.map(lambda x: jnp.zeros_like(x, shape=(len(seeds), *x.shape)), draw)
    return jax.lax.fori_loop(0, count, keep, (draw, room))[1]


def step(state: State, walks: Walks, data: Data, prior: Prior, later: Prior, dice: Dice) -> Draw:
    """One sweep. docs/model.md lists its parts. In annealing, a `later` prior takes over when the forcing moves."""

    def read(state: State) -> Reading:
        return Reading(state, data, prior)

    centring = centred.recentre, centred.redraw_duration, centred.move_damping
    for redraw in (common.redraw_chances, common.redraw_onsets, *centring, common.redraw_level):
        state = redraw(read(state), dice)

    state = habits.move(state, walks.habits, data, prior, dice)

    frames = frames_of(read(state))
    own = own_frame(frames, state)
    information = frames[0].information()
    state = shared.redraw(read(state), own, own.information() if prior.split else information, dice)

    stage = cases.stage_of(read(state), frames, information)
    state, found, grown = forcing.move(read(state), later, stage, walks.forcing, dice)
    prior = later
    state, found, bases, over_onsets = leap.move(read(state), found, [x.basis for x in frames], walks.leaps, dice)
    now = read(state)
    weighed = Weighed(
        state.population, found.log_ratio, cases.log_density(found, now, now.of_series(prior.allowed)).sum()
    )
    state = shifts.redraw(now, found, dice)
    state, prob_forced = strength.redraw(read(state), found, walks.strength, dice)

    state, error = ratings.redraw(read(state), kept(state.forced, bases[-1], bases[0]), dice)
    return Draw(state, prob_forced, weighed, grown, over_onsets, error.astype(np.float16))


def _in_turn(walks: Walks, prior: Prior, later: Prior) -> tuple[Walks, Prior, Prior]:
    """What each push's step takes, stacked. The first push goes last, and the `later` prior takes over in its step."""
    priors = (jax.tree.map(lambda *x: jnp.stack(x), *prior.each_push()[1:], own) for own in (prior, later))
    return jax.tree.map(lambda x, y: jnp.concatenate([x, y[None]]), walks.others, walks._replace(others=None)), *priors


def _numbers_needed(state: State, walks: Walks, data: Data) -> tuple[int, int]:
    """Enough normal numbers for a sweep, and as many uniform ones."""
    rounds = 5 + centred.ROUNDS + centred.JOINT_ROUNDS + shared.SPREAD_STEPS + len(shifts.CHANCES) + len(data.design)
    walked = sum(
        numbers_needed(x) + len(x.share) for x in (walks.habits, walks.forcing, walks.strength, walks.leaps.walk)
    )
    pooled = rounds * (len(state.population) + 1) + len(state.shared) + walked
    units = (
        len(data.real) * (40 + own_times.MOST_POINTS)
        + data.groups * (GROUP_WAVES + 3 + shared.DRIFT_STEPS)
        + data.persons * len(state.own)
    )
    return (3 * state.latent.size + pooled + units,) * 2
