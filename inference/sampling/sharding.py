"""Shares a chain's series among devices, where there are more devices than chains."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from inference.model.data import Data

# Every move of the population sums over the series, and the devices wait for each other there.
FEWEST_A_DEVICE = 512


def teams(data: Data, chains: int, devices: Sequence[jax.Device]) -> list[Sequence[jax.Device]]:
    """The devices of each chain. Chains need no messages, so they are dealt out first."""
    most = min(len(devices) // chains, len(data.real) // FEWEST_A_DEVICE)
    size = max((size for size in range(1, most + 1) if len(data.real) % size == 0), default=1)
    return [devices[chain * size % len(devices) :][:size] for chain in range(chains)]


def sharded(data: Data, team: Sequence[jax.Device]) -> Data:
    """The reports, each device holding its share of the series. XLA divides the work to match."""
    if len(team) == 1:
        return data
    mesh = Mesh(np.array(team), ("series",))

    def place(name: str) -> Any:
        return jax.device_put(getattr(data, name), NamedSharding(mesh, PartitionSpec(None, "series")))

    return replace(data, **{name: place(name) for name in ("time", "gap", "below", "above", "mask", "later")})
