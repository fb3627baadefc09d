"""The variables of a MATLAB file of any version from 5 on, as dicts, lists and arrays."""

import contextlib
import io
import math
import struct
import tempfile
import zlib
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import scipy.io

from eoc_jax.readers.limits import check_limit
from eoc_jax.readers.record import Record
from eoc_jax.readers.table import as_cells

_HEADER_BYTES = 128
_OBJECTS_OFFSET = slice(116, 124)
_HDF5_START = 512  # In version 7.3.
_COMPRESSED = 15
_BYTES_PER_ARRAY = 1000  # About what Python needs for one, however small.


def load_variables(data: bytes, record: Record) -> dict[str, Any]:
    if data.startswith(b"\x89HDF", _HDF5_START):
        _check_hdf5(data, record)
        if not find_spec("matio"):
            raise record.refusal(
                "it is of MATLAB's version 7.3, and the library that reads those, mat-io, is not installed: it has no "
                "build for every system. In MATLAB, save it again with '-v7'."
            )
        return _with_objects(data)
    _check_version_5(data, record)
    if data[_OBJECTS_OFFSET].strip(b"\0 "):
        # Where the objects cannot be read, the arrays still can, and a note names the rest.
        with contextlib.suppress(Exception):
            return _with_objects(data)
    variables = scipy.io.loadmat(io.BytesIO(data), simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _with_objects(data: bytes) -> dict[str, Any]:
    """Unlike SciPy, mat-io reads version 7.3, and strings, categoricals, dates and tables. It needs a path."""
    # Importing it changes this setting of pandas, which is the user's.
    with tempfile.TemporaryDirectory() as folder, pd.option_context("future.infer_string", True):
        import matio

        (path := Path(folder) / "copy.mat").write_bytes(data)
        variables = matio.load_from_mat(str(path))
    return {name: _simplified(value) for name, value in variables.items() if not name.startswith("__")}


def _simplified(value: Any) -> Any:
    """As SciPy's `simplify_cells` would have it: a struct is a dict, and axes of length 1 are gone."""
    if isinstance(value, pd.DataFrame):
        frame = value.reset_index(drop=isinstance(value.index, pd.RangeIndex))
        return {str(name): _simplified(column.to_numpy()) for name, column in frame.items()}
    if isinstance(value, pd.Categorical):
        return np.array([*value.categories, ""], object)[value.codes].squeeze()
    if type(value) is not np.ndarray:
        return np.empty(0) if type(value).__name__ in ("MatlabCanonicalEmpty", "EmptyMatStruct") else value
    if value.dtype.names:
        structs = [{name: _simplified(item[name]) for name in value.dtype.names} for item in value.ravel("F")]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.kind == "O":
        items = [_simplified(item) for item in value.ravel()]
        if items and all(isinstance(item, dict) for item in items):
            return items
        value = np.fromiter(items, object, len(items)).reshape(value.shape)
    elif value.dtype.kind in "mMT":
        value = as_cells(value.ravel().astype(object) if value.dtype.kind == "T" else value.ravel()).reshape(
            value.shape
        )
    elif value.dtype.kind == "b":
        value = value.astype(np.uint8)
    return value.squeeze()[()]


def _check_version_5(data: bytes, record: Record) -> None:
    tag = struct.Struct("<II" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">II")
    position, total = _HEADER_BYTES, 0
    while position + tag.size <= len(data):
        kind, size = tag.unpack_from(data, position)
        position += tag.size
        if kind == _COMPRESSED:  # The first bytes inside are the tag that gives the unpacked size.
            opening = zlib.decompressobj().decompress(data[position : position + 1024], tag.size)
            total += tag.unpack(opening)[1]
            check_limit("bytes when unpacked", total, record)
        position += size
    with contextlib.suppress(TypeError):  # SciPy cannot list a file that holds objects, such as tables.
        for _, shape, _ in scipy.io.whosmat(io.BytesIO(data)):
            check_limit("cells", math.prod(shape), record)


def _check_hdf5(data: bytes, record: Record) -> None:
    """HDF5 can point into other files, and at one array many times over."""
    sizes: dict[Any, int] = {}
    elsewhere = record.refusal("it points to data in other files, which are never opened. Save it again in MATLAB.")

    def size(item: h5py.Group | h5py.Dataset) -> int:
        if item.id not in sizes:
            total, inner = _BYTES_PER_ARRAY, []
            if isinstance(item, h5py.Group):
                if not all(isinstance(item.get(name, getlink=True), h5py.HardLink) for name in item):
                    raise elsewhere
                inner = [item[name] for name in item if name != "#refs#"]
            elif item.external or item.is_virtual:
                raise elsewhere
            else:
                check_limit("bytes when unpacked", total := total + item.nbytes, record)
                check_limit("cells", item.size, record)
                if item.attrs.get("MATLAB_empty"):  # Such an array holds its own shape.
                    check_limit("cells", math.prod(np.ravel(item[()]).tolist()), record)
                if h5py.check_ref_dtype(item.dtype):
                    check_limit("bytes when unpacked", item.size * _BYTES_PER_ARRAY, record)
                    inner = [item.file[reference] for reference in np.ravel(item[()])]
            for part in inner:
                check_limit("bytes when unpacked", total := total + size(part), record)
            sizes[item.id] = total
        return sizes[item.id]

    with h5py.File(io.BytesIO(data)) as file:
        size(file)
