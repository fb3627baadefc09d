"""Keeps JAX's compiled programs between runs, since compiling costs more than fitting."""

import os
import tempfile
import warnings

import platformdirs


def enable() -> None:
    """Point JAX at the user's cache folder, unless they chose another or it cannot be written.

    This goes through the environment, so that it imports nothing and reaches worker processes too.
    """
    # A full disk or a torn entry only means compiling again.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            folder = platformdirs.user_cache_path("eoc", appauthor=False) / "jax"
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError):
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")
