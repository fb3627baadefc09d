"""Compiled programs that the command keeps on disk, so that a later run neither compiles nor traces them.

JAX's own cache finds a program by its trace, and tracing is then most of the wait. Here the key is the source code.
"""

import functools
import hashlib
import importlib
import math
import os
import pickle
import platform
import threading
import uuid
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from eoc_jax import kernels
from eoc_jax.compiler_options import cpu_options
from eoc_jax.environment import PROGRAMS, installed

# Two threads that trace at once both finish late. In turn, the first can start to compile.
_TRACING = threading.Lock()
_DIGEST_BYTES = hashlib.sha256().digest_size


def are_kept() -> bool:
    """Whether there is a folder for them."""
    return bool(os.environ.get(PROGRAMS)) and jax.config.values["jax_enable_compilation_cache"]


def obtain(
    identity: str | None,
    function: Callable[..., Any],
    arguments: Sequence[Any],
    devices: Sequence[jax.Device],
    **for_jit: Any,
) -> jax.stages.Compiled:
    """Load the program, or compile and keep it. Only a CPU gets the compiler's options, and has its kernels joined.

    `identity` says all that decides the program besides the source code, and is `None` where no text can.
    """

    def lower(function: Callable[..., Any]) -> jax.stages.Lowered:
        if on_cpu and _TRACING.locked():
            cpu_options()  # The first call starts the compiler, which need not wait its turn.
        with _TRACING:
            return jax.jit(function, **for_jit).lower(*arguments)

    on_cpu = devices[0].platform == "cpu"
    function = kernels.joined(function) if on_cpu else function
    if not (identity and on_cpu and are_kept()):
        return lower(function).compile(cpu_options() if on_cpu else None)
    path = _path(identity, devices)
    with suppress(Exception):  # Whatever is wrong with an entry, compiling mends it.
        return _load(path, devices)

    # What JAX finds in its own cache is saved without its code. Under a new name, it finds nothing.
    def renamed(*given: Any) -> Any:
        return function(*given)

    renamed.__name__ = f"kept_{uuid.uuid4().hex}_{function.__name__}"
    with _unsaved_by_jax():
        program = (lowered := lower(renamed)).compile(cpu_options())
    with suppress(OSError, ValueError, NotImplementedError, pickle.PicklingError):
        _keep(path, program, "lapack" in lowered.as_text())
    return program


def spelled(value: Any) -> str:
    """A `repr` that is the same in every process, which that of a set of names is not."""
    if isinstance(value, jax.tree_util.PyTreeDef):
        return spelled((value.node_data(), value.children()))
    if isinstance(value, tuple | list | set | frozenset):
        parts = [spelled(part) for part in value]
        return f"{type(value).__name__}({', '.join(parts if isinstance(value, tuple | list) else sorted(parts))})"
    return repr(value)


def _unsaved_by_jax() -> AbstractContextManager[None]:
    """Spares the time and space of a second copy. The switch for one thread is not a stable part of JAX."""
    with suppress(ImportError, AttributeError, TypeError):
        return importlib.import_module("jax._src.config").persistent_cache_min_compile_time_secs(math.inf)
    return nullcontext()


def _path(identity: str, devices: Sequence[jax.Device]) -> Path:
    settings = {name: value for name, value in jax.config.values.items() if "cache" not in name}
    facts = [identity, [device.id for device in devices], settings, os.environ.get("XLA_FLAGS"), _installation()]
    return Path(os.environ[PROGRAMS]) / f"{hashlib.sha256(repr(facts).encode()).hexdigest()[:32]}.program"


@functools.cache
def _installation() -> str:
    """The source code, the libraries and the processor. A home folder may be shared by unlike computers."""
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for file in sorted(file for package in ("eoc_jax", "inference") for file in (root / package).rglob("*.py")):
        digest.update(file.read_bytes())
    libraries = [installed(name) for name in ("jax", "jaxlib", "numpy", "numpyro", "optax", "scipy")]
    processor = platform.node(), platform.machine(), np.show_config("dicts").get("SIMD Extensions")
    return repr([digest.hexdigest(), libraries, platform.python_version(), processor])


def _load(path: Path, devices: Sequence[jax.Device]) -> jax.stages.Compiled:
    content = path.read_bytes()
    if hashlib.sha256(content[_DIGEST_BYTES:]).digest() != content[:_DIGEST_BYTES]:
        raise ValueError("the entry is torn")
    (code, takes, gives), uses_lapack = pickle.loads(content[_DIGEST_BYTES:])
    if uses_lapack:
        # JAX links LAPACK when it first lowers a call to it.
        jax.jit(jax.lax.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), np.float32))
    return deserialize_and_load(code, takes, gives, backend=devices[0].client, execution_devices=devices)


def _keep(path: Path, program: jax.stages.Compiled, uses_lapack: bool) -> None:
    content = pickle.dumps((serialize(program), uses_lapack))
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
