"""Saves and opens results as netCDF: no pickle, and the same file under ArviZ 0.x and 1.x."""

import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from eoc_jax.errors import InputError
from eoc_jax.open_files import move
from eoc_jax.study import IDENTITY, Study, design_from, design_record, fingerprint, labels
from inference.results import netcdf
from inference.results.rounding import rounded
from inference.versions import versions as versions

FORMAT_VERSION = 3
# With several pushes, `posterior` and `prior` describe the strongest, and these groups hold every one.
OF_PUSHES = {"posterior": "pushes", "prior": "prior_pushes"}
_REQUIRED = {"posterior", "prior", "observed_data", "constant_data"}

Groups = dict[str, xr.Dataset]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` only once it is whole and on disk."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        move(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def study_group(study: Study, status: np.ndarray) -> xr.Dataset:
    """The `constant_data` group: the whole study, with the series that the model left out."""
    names = {f"series_{name}": study.series[name] for name in IDENTITY if name in study.series}
    by_series = {name: np.array(x, dtype=object) for name, x in (names | {"series_status": status}).items()}
    by_series["series_reports"] = study.series["reports"].to_numpy()
    details = {
        "time_unit": study.time_unit,
        "stated_scales": dict(study.stated_scales),
        "reading": dict(study.reading),
        **design_record(study),
    }
    return xr.Dataset(
        {name: ("series", x) for name, x in by_series.items()}
        | {"time": ("study_report", study.time), "value": ("study_report", study.value)},
        {"series": labels(study.series)},
        {"study": json.dumps({"measure": study.measures[0], **details})},
    )


def study_from(group: xr.Dataset) -> Study:
    """The inverse of `study_group`."""
    details = json.loads(group.attrs["study"])
    names = {name: group[f"series_{name}"].values.astype(str) for name in IDENTITY if f"series_{name}" in group}
    series = pd.DataFrame({**names, "measure": details["measure"], "reports": group["series_reports"].values})
    scales = {name: tuple(ends) for name, ends in details["stated_scales"].items()}
    time, value = group["time"].values, group["value"].values
    return Study(series, time, value, details["time_unit"], scales, details["reading"], **design_from(details))


def each_push(groups: Groups) -> list[Groups]:
    """The groups as each push sees them, in order of onset."""
    if "pushes" not in groups:
        return [groups]
    return [
        groups | {x: groups[x].assign(groups[name].sel(push=number, drop=True)) for x, name in OF_PUSHES.items()}
        for number in groups["pushes"]["push"].values
    ]


def attributes(record: Mapping[str, Any]) -> dict[str, Any]:
    """The file's own attributes."""
    return {"format_version": FORMAT_VERSION, "eoc": json.dumps(record, allow_nan=False)}


def as_saved(groups: Groups) -> Groups:
    """What `load` would give back, down to the order in memory, on which the last digit of a sum depends."""
    return {
        name: group.assign({key: x.copy(data=np.asarray(x, order="C")) for key, x in group.data_vars.items()})
        for name, group in rounded(groups).items()
    }


def save(path: Path, groups: Groups, record: Mapping[str, Any]) -> None:
    """Write atomically, without the digits that mean nothing."""
    content = netcdf.to_bytes(rounded(groups), attributes(record))
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def load(path: Path) -> tuple[Groups, dict[str, Any]]:
    """Read a whole file into memory and close it."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give a .nc file from the posterior folder of a run.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            _check_version(path, tree.attrs)
            record = json.loads(tree.attrs["eoc"])
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        if not groups.keys() >= _REQUIRED or fingerprint(study_from(groups["constant_data"])) != record["data_hash"]:
            raise ValueError("its contents are incomplete or changed")
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage with many kinds of exception.
        raise InputError(
            f"{path}: is damaged, or is not a saved result ({error}). Restore a copy, or run the analysis again."
        ) from None
    return groups, record


def _check_version(path: Path, attrs: Mapping[Any, Any]) -> None:
    if "eoc" not in attrs or "format_version" not in attrs:
        raise InputError(f"{path}: was not saved by eoc. Open it with arviz.from_netcdf instead.")
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {attrs['format_version']}, and this version of eoc reads up to "
            f"{FORMAT_VERSION}. Install a newer eoc."
        )
