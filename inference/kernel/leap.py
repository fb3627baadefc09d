"""A leap of the whole population at once, which carries a chain from one mode to another.

Each series' own traits suit the mode that they are in, and would veto any other. So each series is given
fresh candidates from the prior beside its current traits, the leap is judged on their mean likelihood,
and then each series picks one in proportion to its likelihood. The posterior is kept exactly.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, UInt32

from inference.data import Data
from inference.kernel import metropolis
from inference.kernel.guides import Guide
from inference.kernel.moves import Moves
from inference.likelihood import log_likelihood
from inference.parameters import Latent, Prior, log_gap
from inference.randomness import exponential, need, normals

CANDIDATES = 12


def leap(latent: Latent, key: UInt32[Array, " 4"], moves: Moves, guides: Guide, data: Data, prior: Prior) -> Latent:
    """Try the one move of `moves`."""
    traits, series = latent.own.shape
    needs = metropolis.needs(moves), need(CANDIDATES, traits, series), need(CANDIDATES, 2, series)
    for_move, fresh, for_choice = normals(jax.random.wrap_key_data(key, impl="rbg"), needs)
    move = jax.tree.map(lambda x: x[0], metropolis.propose(moves, guides, moves.cycle[0], jnp.zeros((1, 1)), for_move))
    proposed, prior_gain = move.population(latent.population, prior)
    populations, candidates = jnp.stack([latent.population, proposed]), fresh.at[0].set(latent.own)

    def score(index: Array) -> Array:
        side, candidate = jnp.divmod(index, CANDIDATES)
        return log_likelihood(Latent(populations[side], latent.group, candidates[candidate]), data, prior)

    scores = jax.lax.map(score, jnp.arange(2 * CANDIDATES)).reshape(2, CANDIDATES, -1)
    scores = jnp.where(jnp.isnan(scores), -jnp.inf, scores)
    old, new = jax.nn.logsumexp(scores, axis=1)
    gain = jnp.where(data.real > 0, new - old, 0.0).sum() + prior_gain
    accepted = gain + log_gap(proposed, prior) - log_gap(latent.population, prior) > move.log_uniform[0]
    pick = jnp.argmax(scores[accepted.astype(int)] - jnp.log(exponential(for_choice)), axis=0)
    own = jnp.take_along_axis(candidates, pick[None, None], axis=0)[0]
    return Latent(populations[accepted.astype(int)], latent.group, own)
