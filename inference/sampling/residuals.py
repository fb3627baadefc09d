"""Integrates a series' drift and free amplitudes out, by a change of coordinates.

A curve is whitened, given one more row for each amplitude's prior, and cleared of what those amplitudes explain. Plain
products of such residuals are the quadratic forms of the density, and no large numbers cancel on the way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from eoc_jax.basis import Shape
from eoc_jax.xla import over_rows, stored
from inference.model.data import PerReport, PerSeries
from inference.sampling import curves
from inference.sampling.kalman import Columns, Filter, filter_of
from inference.sampling.state import Reading

# `start` is not among them: its curve shares the relaxation time with the forcing, whose moves keep one basis.
FREE = ("equilibrium", "trend", "swing", "slope")

Residuals = Float[Array, "rows columns series"]  # A row for each slot, then for each amplitude.


class Basis(NamedTuple):
    """The filter, the orthonormal residuals of the amplitudes' curves, and the log normaliser of the density."""

    filter: Filter
    units: Float[Array, "rows amplitudes series"]
    log_normaliser: PerSeries

    def residuals(self, columns: Columns) -> Residuals:
        """Of these curves. The last rows are minus the standardised amplitudes that fit each best."""
        white = self.filter.whiten(columns)
        along = stored(over_rows(self.units[: len(white), :, None] * white[:, None]))
        explained = sum(self.units[:, row, None] * part for row, part in enumerate(along))
        return stored(stored(jnp.concatenate([white, stored(jnp.zeros_like(along))])) - explained)

    def against_steps(self, residuals: Residuals) -> Columns:
        """Their products with the residual of a step that starts in each slot."""
        return self.filter.against_steps(residuals[: len(self.filter.gain)])

    def against_spikes(self, residuals: Residuals) -> Columns:
        """Their products with the residual of a spike in each slot."""
        return self.filter.against_spikes(residuals[: len(self.filter.gain)])

    def among(self, curves: Float[Array, "slots columns"]) -> Float[Array, "columns columns"]:
        """The products of the residuals of curves that every series has, summed over the series."""
        along = curves.T @ self.against_spikes(self.units).reshape(len(curves), -1)
        return self.filter.among(curves) - along @ along.T

    def squares(self) -> tuple[PerReport, PerReport]:
        """The squared length of the residual of a step that starts in each slot, and of a spike there."""
        steps, spikes = self.filter.squares()
        of_steps, of_spikes = ((along(self.units) ** 2).sum(1) for along in (self.against_steps, self.against_spikes))
        return jnp.maximum(steps - of_steps, 0.0), spikes - of_spikes


def filter_for(now: Reading) -> Filter:
    """Of this state's drift and noise."""
    noise = curves.noise_of(now)
    return filter_of(noise.drift**2, noise.report**2 * now.state.wildness, curves.memory_of(now), now.data.mask)


def basis_of(
    now: Reading, shape: Shape, names: Sequence[str] = FREE, also: Sequence[PerReport] = ()
) -> tuple[Basis, Residuals]:
    """For the amplitudes with these names. Also returns the residuals of the curves in `also`."""
    kalman, free = filter_for(now), curves.free_curves(shape, now.data)
    columns = side_by_side([*(stored(now.normal(name).spread) * free[name] for name in names), *also])
    priors = np.eye(len(names), columns.shape[1], dtype=np.float32)[..., None]
    left = jnp.concatenate([kalman.whiten(columns), stored(jnp.broadcast_to(priors, (len(names), *columns.shape[1:])))])

    units, volume = [], jnp.ones(())
    for _ in names:  # Gram and Schmidt's method.
        left = stored(left)
        products = stored(over_rows(left[:, :1] * left))
        scale = stored(1 / jnp.sqrt(products[0]))
        units.append(left[:, 0] * scale)
        left, volume = left[:, 1:] - left[:, :1] * (products[1:] * scale**2), volume * scale
    return Basis(kalman, side_by_side(units), kalman.log_normaliser() + jnp.log(volume)), left


def side_by_side(columns: Sequence[Float[Array, "rows series"]]) -> Float[Array, "rows columns series"]:
    """Stack columns, each computed in a vectorised loop of its own."""
    return stored(jnp.concatenate(stored([column[:, None] for column in columns]), axis=1))
