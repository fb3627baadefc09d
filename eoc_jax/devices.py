"""Which devices and how many cores a computation may use."""

import os

import jax

from eoc_jax.errors import InputError


def select(device: str | None) -> list[jax.Device]:
    """All visible devices of this kind, `"cpu"` or `"gpu"`; for `None`, of JAX's default kind."""
    if device not in (None, "cpu", "gpu"):
        raise InputError(f"device is {device!r}. Choose 'cpu' or 'gpu'.")
    try:
        return jax.local_devices(backend=device)
    except RuntimeError as error:
        if device == "gpu":
            raise InputError(
                "JAX finds no GPU on this computer. Choose the device 'cpu', or, on Linux with an NVIDIA card, "
                "install this package with its 'cuda' extra."
            ) from error
        raise InputError(f"JAX cannot start ({error}). Check the variable JAX_PLATFORMS.") from error


def cores() -> int:
    """The number of processor cores that this process is allowed to run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
