"""The JSON files that eoc writes and reads back, each with a `format_version`."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eoc_jax.errors import InputError
from eoc_jax.open_files import FileInUse, patiently

FORMAT_VERSION = 2


def to_json(record: Mapping[str, Any], *, indent: int | None = 2) -> str:
    """Strict JSON, which any language reads."""
    return json.dumps({"format_version": FORMAT_VERSION, **record}, indent=indent, allow_nan=False) + "\n"


def read_json(path: Path) -> dict[str, Any]:
    """Read what `to_json` wrote, and refuse a newer format."""
    with reporting_damage(path):
        record = json.loads(patiently(path, path.read_bytes))
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: has format {record['format_version']}, and this version of eoc reads up to "
                f"{FORMAT_VERSION}. Install a newer eoc."
            )
    return record


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """Turn a failure to make sense of `path` into a message."""
    try:
        yield
    except InputError:
        raise
    except FileInUse as error:
        raise InputError(str(error)) from error
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        cause = "is missing" if isinstance(error, FileNotFoundError) else "is damaged, or was not written by eoc"
        raise InputError(f"{path}: {cause}. Restore it from a copy, or run the analysis into a new folder.") from error


def checksum(path: Path) -> str:
    """The file's SHA-256."""
    with patiently(path, lambda: path.open("rb")) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
