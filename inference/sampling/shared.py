"""Draws all that the study shares at once, and the groups' drift, with each series' amplitudes integrated out."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve, solve_triangular
from jaxtyping import Array, Float

from eoc_jax.xla import stored
from inference.model import equations
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.equations import COURSE_TERMS, GROUP_WAVES
from inference.model.links import Scalar
from inference.sampling import curves
from inference.sampling.randomness import Dice
from inference.sampling.residuals import Basis, basis_of, side_by_side
from inference.sampling.state import Point, Reading, State, kept, log_prior, shared_layout, shared_spreads

SPREADS = ("item_sd", "course_sd")
SPREAD_STEPS = 3
_SPREAD_STEP = 0.7
_FREE_COURSE = 1.0  # In standard deviations of its prior.

Square = Float[Array, "shared shared"]


class Frame(NamedTuple):
    """What the forcing cannot change: the basis, and in it some residuals.

    Attributes:
        ratings: Of the latent ratings, less what a person's series have in common.
        own: Of what each series' start, forcing and shift add as they stand.
        terms, waves: Of the shared terms, and of the groups' drift.
    """

    basis: Basis
    ratings: Float[Array, "rows series"]
    own: Float[Array, "rows series"]
    terms: Float[Array, "shared rows series"]
    waves: Float[Array, "waves rows series"]


def frames_of(now: Reading) -> list[Frame]:
    """One or, where the damping is split, one for unforced series and one for forced."""
    data = now.data
    shape = curves.shape_of(now, now.state.forced)
    own = curves.events_of(now, shape) + stored(now["start"]) * curves.free_curves(shape, data)["start"]
    smooth = [
        now.state.latent - curves.person_level(now),
        own,
        *(equations.group_waves(data.time) if data.groups else ()),
        *curves.smooth_terms(data, now.prior),
    ]
    items = jnp.broadcast_to(data.item[..., None], (*data.item.shape, len(data.real)))
    columns, waves = stored(jnp.concatenate([side_by_side(smooth), items], 1)), GROUP_WAVES * bool(data.groups)
    bases = [basis_of(now, curves.shape_of(now, forced))[0] for forced in (False, True)[: 1 + now.prior.split]]
    residuals = [stored(basis.residuals(columns).swapaxes(0, 1)) for basis in bases]
    return [
        Frame(basis, x[0], x[1], x[2 + waves :], x[2 : 2 + waves]) for basis, x in zip(bases, residuals, strict=True)
    ]


def own_frame(frames: list[Frame], state: State) -> Frame:
    """The one that holds for each series."""
    return kept(state.forced, frames[-1], frames[0])


def information_of(frame: Frame) -> Square:
    """The precision that the ratings give to the shared terms."""
    flat = frame.terms.reshape(len(frame.terms), -1)
    return flat @ flat.T


def covariance_of(information: Square, now: Reading) -> Square:
    """Of the shared terms given all else, were the course free to be large. Its own spread follows by `given_way`."""
    point = now.state.population.at[now.prior.index("course_sd")].set(_FREE_COURSE)
    spreads = shared_spreads(point, now.data, now.prior)
    outer, identity = spreads * spreads[:, None], jnp.eye(len(spreads))
    return outer * cho_solve((jnp.linalg.cholesky(information * outer + identity), True), identity)


def given_way(now: Reading, moved: Float[Array, " shared"]) -> tuple[State, Scalar]:
    """Move the shared terms, and the course's spread to suit them. Also returns the log prior of both."""
    state, data, prior = now.state, now.data, now.prior
    (entry,), course = prior.index("course_sd"), shared_layout(data)["course"]
    shared, spread, weight = state.shared + moved, prior.spread[entry], 2 * COURSE_TERMS
    # How far the mode of its posterior moves. Any function of the terms would keep the sweep exact.
    growth = 0.5 * jnp.log(jnp.divide(*((x[course] ** 2).sum() + 1e-12 for x in (shared, state.shared))))
    standard = stored(state.population[entry] + growth * weight * spread / (1 + weight * spread**2))
    point = jnp.where(jnp.arange(len(prior.centre)) == entry, standard, state.population)
    spreads = stored(shared_spreads(point, data, prior))
    density = -0.5 * (standard**2 + ((shared / spreads) ** 2).sum()) - COURSE_TERMS * spread * standard
    return state._replace(population=point, shared=shared), density


def left_of(now: Reading, frame: Frame) -> Float[Array, "rows series"]:
    """The residual of the latent ratings, less what is expected of anyone."""
    left = frame.ratings - jnp.tensordot(now.state.shared, frame.terms, 1)
    if now.data.groups:
        left -= equations.weighted(
            stored(now.pop["group_drift"] * now.state.groups["drift"][:, now.data.group]), list(frame.waves)
        )
    return stored(left)


def redraw(now: Reading, frame: Frame, information: Square, dice: Dice) -> State:
    """The spreads of the shared terms move too, with those terms integrated out."""
    state, data, prior = now.state, now.data, now.prior
    left = stored(frame.ratings - frame.own)
    pull = frame.terms.reshape(len(information), -1) @ left.ravel()
    if data.groups:
        waves = now.pop["group_drift"] * frame.waves
        products = jnp.einsum("wrn,crn->nwc", waves, jnp.concatenate([waves, frame.terms, left[None]]))
        products = jax.ops.segment_sum(products, data.group, data.groups)
        group_root = jnp.linalg.cholesky(products[..., :GROUP_WAVES] + jnp.eye(GROUP_WAVES))
        taken = solve_triangular(group_root, products[..., GROUP_WAVES:], lower=True)
        lost = jnp.einsum("gwa,gwb->ab", taken[..., :-1], taken)
        information, pull = information - lost[:, :-1], pull - lost[:, -1]

    point, spreads, root, pull = _move_spreads(state.population, information, pull, data, prior, dice)
    shared = spreads * solve_triangular(root, pull + dice.normal(len(pull)), lower=True, trans=1)
    new, total = state._replace(population=point, shared=shared), shared.sum()
    if data.groups:
        pull = taken[..., -1] - taken[..., :-1] @ shared + dice.normal(data.groups, GROUP_WAVES)
        drift = solve_triangular(group_root, pull[..., None], lower=True, trans=1)[..., 0].T
        new, total = new._replace(groups=state.groups | {"drift": drift}), total + drift.sum()
    # Rounding can break a factorisation far out in the tails, where a chain may start.
    return kept(jnp.isfinite(total), new, state)


def _move_spreads(
    point: Point, information: Square, pull: Float[Array, " shared"], data: Data, prior: Prior, dice: Dice
) -> tuple[Array, ...]:
    """Metropolis steps. Returns the population, the spreads, and the factorised posterior of the shared terms."""
    moved = jnp.zeros(len(point)).at[prior.index(*SPREADS)].set(_SPREAD_STEP)

    def step(current: tuple, turn: tuple) -> tuple[tuple, None]:
        (density, (old, *_)), (jump, threshold) = current, turn
        spreads = stored(shared_spreads(old + jump, data, prior))
        scaled = information * spreads * spreads[:, None] + jnp.eye(len(pull))
        root = jax.lax.linalg.cholesky(scaled, symmetrize_input=False)
        white = solve_triangular(root, spreads * pull, lower=True)
        proposed = 0.5 * white @ white - jnp.log(jnp.diagonal(root)).sum() + log_prior(old + jump, prior)
        return kept(proposed - density > threshold, (proposed, (old + jump, spreads, root, white)), current), None

    # The first step stays where it is, so that one compiled loop finds the density there too.
    jumps = (moved * dice.normal(1 + SPREAD_STEPS, len(point))).at[0].set(0.0)
    unknown = jnp.full(len(pull), jnp.nan)
    start = jnp.array(-jnp.inf, pull.dtype), (point, unknown, jnp.diag(unknown), unknown)
    return jax.lax.scan(step, start, (jumps, dice.log_uniform(1 + SPREAD_STEPS)))[0][1]
