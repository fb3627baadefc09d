"""The ratings and the shared terms, in the coordinates where each series' drift and amplitudes are integrated out.

The items' residuals would be most of a long study's sweep, so they are never formed: the filter gives their products.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.xla import over_rows, stored
from inference.model import equations
from inference.model.equations import GROUP_WAVES
from inference.sampling import curves
from inference.sampling.residuals import Basis, basis_of, side_by_side
from inference.sampling.state import Reading, State, kept

Shared = Float[Array, " shared"]
Square = Float[Array, "shared shared"]
Residual = Float[Array, "rows series"]


class Frame(NamedTuple):
    """What the forcing cannot change: the basis, and in it some residuals.

    Attributes:
        ratings: Of the latent ratings, less what a person's series have in common.
        own: Of what each series' start, forcing and shift add as they stand.
        smooth, waves: Of the shared terms but the items, and of the groups' drift.
        item: Which item each slot is.
    """

    basis: Basis
    ratings: Residual
    own: Residual
    smooth: Float[Array, "terms rows series"]
    waves: Float[Array, "waves rows series"]
    item: Float[Array, "slots items"]

    def residual_of(self, shared: Shared) -> Residual:
        """Of what the shared terms add at these values."""
        count, slots = len(self.smooth), self.basis.filter.gain.shape
        items = jnp.broadcast_to(stored((self.item * shared[count:]).sum(1))[:, None], slots)
        return self.basis.residuals(items[:, None])[:, 0] + equations.weighted(shared, list(self.smooth))

    def pull_of(self, residual: Residual) -> Shared:
        """Its product with the residual of each shared term."""
        spikes = stored(self.basis.against_spikes(residual).sum(1))
        return jnp.concatenate([self.smooth.reshape(len(self.smooth), -1) @ residual.ravel(), spikes @ self.item])

    def each_pull_of(self, residuals: Float[Array, "columns rows series"]) -> Float[Array, "series columns shared"]:
        """The same for several, and series by series."""
        columns, terms = stored((residuals.swapaxes(0, 1), self.smooth.swapaxes(0, 1)))
        spikes, smooth = self.basis.against_spikes(columns), stored(over_rows(columns[:, :, None] * terms[:, None]))
        return jnp.concatenate([smooth.transpose(2, 0, 1), jnp.einsum("scn,si->nci", spikes, self.item)], -1)

    def information(self) -> Square:
        """The precision that the ratings give to the shared terms."""
        flat = self.smooth.reshape(len(self.smooth), -1)
        across = self.item.T @ stored(self.basis.against_spikes(stored(self.smooth.swapaxes(0, 1))).sum(-1))
        return jnp.block([[flat @ flat.T, across.T], [across, self.basis.among(self.item)]])

    def left_in(self, now: Reading) -> Residual:
        """The residual of the latent ratings, less what is expected of anyone."""
        left = self.ratings - self.residual_of(now.state.shared)
        if now.data.groups:
            drift = stored(now.pop["group_drift"] * now.state.groups["drift"][:, now.data.group])
            left -= equations.weighted(drift, list(self.waves))
        return stored(left)


def frames_of(now: Reading) -> list[Frame]:
    """One or, where the damping is split, one for unforced series and one for forced."""
    data = now.data
    shape = curves.shape_of(now, now.state.forced)
    own = curves.events_of(now, shape) + stored(now["start"]) * curves.free_curves(shape, data)["start"]
    columns = [
        now.state.latent - curves.person_level(now),
        own,
        *(equations.group_waves(data.time) if data.groups else ()),
        *curves.smooth_terms(data, now.prior),
    ]
    together, waves = side_by_side(columns), GROUP_WAVES * bool(data.groups)
    bases = [basis_of(now, curves.shape_of(now, forced))[0] for forced in (False, True)[: 1 + now.prior.split]]
    residuals = [stored(basis.residuals(together).swapaxes(0, 1)) for basis in bases]
    return [
        Frame(basis, x[0], x[1], x[2 + waves :], x[2 : 2 + waves], data.item)
        for basis, x in zip(bases, residuals, strict=True)
    ]


def own_frame(frames: list[Frame], state: State) -> Frame:
    """The one that holds for each series."""
    return kept(state.forced, frames[-1], frames[0])
