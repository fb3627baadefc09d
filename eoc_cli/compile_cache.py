"""Keeps JAX's compiled programs between runs, since compiling costs more than fitting."""

import glob
import os
import re
import uuid
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from eoc_jax.environment import PROGRAMS

_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_FAILURE = "Error (?:reading|writing) persistent compilation cache"
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([^'/\\]+)'")


def enable() -> None:
    """Point JAX at the user's cache folder, unless they chose another or it cannot be written.

    This goes through the environment, so that it imports nothing and reaches worker processes too.
    """
    if _FOLDER not in os.environ:
        try:
            folder = platformdirs.user_cache_path("eoc", appauthor=False) / "jax"
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            # Not `tempfile`, which on Windows tries name after name in a folder that refuses them all.
            (probe := folder / uuid.uuid4().hex).touch()
            probe.unlink()
        except (OSError, RuntimeError):
            return
        os.environ[_FOLDER] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")
    heal_torn_entries()


def keep_programs() -> None:
    """Also keep programs by their source code, which is safe only where no caller can have changed that code."""
    if (folder := os.environ.get(_FOLDER)) and "://" not in folder:
        os.environ.setdefault(PROGRAMS, os.path.join(folder, "programs"))


def heal_torn_entries() -> None:
    """Delete an entry that JAX fails to read, so that the program it compiles instead is kept.

    A kill or a full disk tears an entry, and JAX never overwrites one. Its warning is its only sign of that.
    """
    show = warnings.showwarning

    def heal_or_show(message: Warning | str, *details: Any, **named: Any) -> None:
        if not re.match(_FAILURE, str(message)):
            show(message, *details, **named)
        elif (program := _UNREADABLE.match(str(message))) and os.environ.get(_FOLDER):
            _forget(program[1], Path(os.environ[_FOLDER]))

    warnings.filterwarnings("always", _FAILURE)
    warnings.showwarning = heal_or_show


def _forget(program: str, folder: Path) -> None:
    """The warning names the program but not its shapes, so its entries for other shapes go too."""
    with suppress(OSError):  # Another process may be using or removing them.
        for entry in folder.glob(f"{glob.escape(program)}-*-cache"):
            entry.unlink(missing_ok=True)
