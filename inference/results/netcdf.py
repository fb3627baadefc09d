"""Writes groups as netCDF-4, which is HDF5 with a scale for each dimension.

xarray's own writer takes several times as long, for it looks up every dimension again for every variable.
"""

import io
import zlib
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
import xarray as xr

_ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_CHUNK = 2**20  # Numbers.
_SAMPLE = 2**16


def to_bytes(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> bytes:
    """The file, built in memory because HDF5 does not survive a full disk cleanly."""
    # With no cache of chunks, they are compressed as they are written, when other threads may run.
    with h5py.File(content := io.BytesIO(), "w", track_order=True, rdcc_nbytes=0) as file:
        file.attrs.update(attrs)
        for name, group in groups.items():
            _write(file.create_group(name, track_order=True), group)
    return content.getvalue()


def _write(place: h5py.Group, group: xr.Dataset) -> None:
    place.attrs.update(group.attrs)
    scales = {}
    for name, size in group.sizes.items():
        if name in group.variables:
            scales[name] = _variable(place, str(name), group.variables[name])
            scales[name].make_scale(name)
        else:
            scales[name] = place.create_dataset(name, (size,), ">f4")
            scales[name].make_scale(f"{_ONLY_A_DIMENSION}{size:10}")
    for name, variable in group.variables.items():
        if name not in scales:
            written = _variable(place, str(name), variable)
            for axis, dimension in enumerate(variable.dims):
                written.dims[axis].attach_scale(scales[dimension])
    if others := [str(name) for name in group.coords if name not in scales]:
        place.attrs["coordinates"] = " ".join(others)


def _variable(place: h5py.Group, name: str, variable: xr.Variable) -> h5py.Dataset:
    values, options, attrs = variable.values, {}, variable.attrs
    if values.dtype == bool:
        values, attrs = values.astype(np.int8), attrs | {"dtype": "bool"}
    if values.dtype.kind in "OU":
        values = values.astype(h5py.string_dtype())
    elif values.ndim and values.size:
        across = min(max(_CHUNK * values.shape[-1] // values.size, 1), values.shape[-1])
        options = {"chunks": (*values.shape[:-1], across), "compression": 5, "shuffle": _shuffling_helps(values)}
        options["fletcher32"] = True  # A checksum, so that damage is found.
    written = place.create_dataset(name, data=values, track_order=True, **options)
    written.attrs.update(attrs)
    return written


def _shuffling_helps(values: np.ndarray) -> bool:
    """Ratings on a scale repeat whole, and compress better with the bytes of each kept together."""
    if values.size < 2 * _SAMPLE:
        return True
    sample = values.flat[:_SAMPLE].view(np.uint8).reshape(_SAMPLE, -1)
    return len(zlib.compress(sample.T.tobytes(), 1)) < len(zlib.compress(sample.tobytes(), 1))
