"""Feed the compiled search: buckets of length, chunks of series, devices and threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Int

from eoc_jax import programs
from eoc_jax.devices import cores
from eoc_jax.least_squares.descent import Optimizer
from eoc_jax.least_squares.linear import BLOCK
from eoc_jax.least_squares.problem import Problem
from eoc_jax.least_squares.search import Found, Settings, Starts, explore, refine

# Reports in the chunks that are prepared together, which bounds the memory whatever the size of the study.
BATCH_REPORTS = 2**15

Stage = Callable[..., Any]
STAGES: tuple[Stage, ...] = (explore, refine)


class Program(NamedTuple):
    """All that decides what is compiled. The number of series is not among it."""

    length: int
    sigmoid: bool
    dtype: np.dtype
    optimizer: Optimizer
    devices: tuple[jax.Device, ...]
    switches_and_kinds: tuple[int, ...] = ()

    @property
    def on_cpu(self) -> bool:
        return self.devices[0].platform == "cpu"

    @property
    def chunk(self) -> int:
        """Series a call: on a CPU as many as stay in a core's cache, and on a GPU enough to keep it busy."""
        fitting = max(1, min(16, 1024 // self.length))
        return 2 ** (fitting.bit_length() - 1) * (1 if self.on_cpu else 128) * len(self.devices)


def bucket(reports: Int[np.ndarray, " series"]) -> Int[np.ndarray, " series"]:
    """The length to pad each series to: 16, 32, 64, 96, 128, 192, 256, 384 and so on."""
    power = np.maximum(2 ** np.ceil(np.log2(reports)).astype(int), BLOCK)
    return np.where((power > 64) & (4 * reports <= 3 * power), 3 * power // 4, power)


def batches(rows: Int[np.ndarray, " series"], program: Program) -> Iterator[Int[np.ndarray, " batch"]]:
    """Split the rows into batches of whole chunks, but for the last."""
    size = program.chunk * max(BATCH_REPORTS // (program.length * program.chunk), cores())
    return (rows[first : first + size] for first in range(0, len(rows), size))


def solve(program: Program, problem: Problem, settings: Settings) -> tuple[Found, Found]:
    """Search a batch chunk by chunk, and return the unforced and the forced fits as NumPy arrays."""
    (exploring, refining), series = compiled(program), len(problem.log_fastest)

    def begin(first: int) -> tuple[Problem, Starts]:
        # The last series fills the last chunk, so that every call has one shape.
        index = np.minimum(np.arange(first, first + program.chunk), series - 1)
        chunk = jax.tree.map(lambda x: x.T[index].astype(program.dtype), problem)
        with jax.enable_x64(True):
            return chunk, jax.block_until_ready(exploring((chunk,), settings))

    def finish(begun: Future[tuple[Problem, Starts]]) -> Any:
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, refining(begun.result(), settings))

    # A call keeps one core busy and releases the interpreter's lock.
    threads = max(1, cores() // len(program.devices)) if program.on_cpu else 1
    with ThreadPoolExecutor(threads) as pool:
        # The short stage of every chunk comes last, so that the threads end together.
        begun = [pool.submit(begin, first) for first in range(0, series, program.chunk)]
        parts = list(pool.map(finish, begun))
    unforced, forced = (jax.tree.map(lambda *x, k=k: np.concatenate(x)[:series, k].T, *parts) for k in (0, 1))
    # The unforced curve is a forced one with p = 0, so the forced fit need never be worse.
    is_better = forced.solution.objective < unforced.solution.objective
    return unforced, jax.tree.map(lambda a, b: np.where(is_better, a, b), forced, unforced)


@lru_cache(maxsize=32)
def compiled(program: Program) -> list[jax.stages.Compiled]:
    """The stages, compiled side by side, and once for all threads and all later studies."""
    # An optimiser is code of the user's.
    identity = None if program.optimizer else repr(program)

    def one(stage: Stage) -> jax.stages.Compiled:
        function, shardings = sharded(stage, program)
        name = identity and stage.__name__ + identity
        with jax.enable_x64(True):
            given = arguments(stage, program)
            return programs.obtain(name, function, given, program.devices, in_shardings=shardings)

    with ThreadPoolExecutor() as pool:
        return list(pool.map(one, STAGES))


def sharded(stage: Stage, program: Program) -> tuple[Callable[..., Any], tuple[NamedSharding, ...]]:
    """A stage with the series shared out over the devices, which need not talk to each other."""

    def series_first(arrays: tuple[Any, ...], settings: Settings) -> Any:
        return _transpose(stage(*_transpose(arrays), settings, program.optimizer))

    series = PartitionSpec("series")
    mesh = Mesh(np.array(program.devices), ("series",))
    specs = (series, PartitionSpec())
    each = jax.shard_map(series_first, mesh=mesh, in_specs=specs, out_specs=series, check_vma=False)
    return each, tuple(NamedSharding(mesh, spec) for spec in specs)


def arguments(stage: Stage, program: Program) -> tuple[tuple[Any, ...], Settings]:
    """The shapes and types that a compiled stage takes."""
    reports = jax.ShapeDtypeStruct((program.chunk, program.length), program.dtype)
    each = jax.ShapeDtypeStruct((program.chunk,), program.dtype)
    count = jax.ShapeDtypeStruct((), np.int32)
    problem = Problem(reports, reports, reports, each, each if program.sigmoid else None)
    if program.switches_and_kinds:
        jumps = jax.ShapeDtypeStruct((program.chunk, *program.switches_and_kinds[::-1]), program.dtype)
        problem = problem._replace(switches=jax.ShapeDtypeStruct(jumps.shape[::2], program.dtype), jumps=jumps)
    start = jax.ShapeDtypeStruct((program.chunk, 5), np.float32)
    return (
        (problem,) if stage is explore else (problem, (start, start)),
        Settings(jax.ShapeDtypeStruct((), program.dtype), count, count, count, jax.ShapeDtypeStruct((5,), np.uint32)),
    )


def _transpose(tree: Any) -> Any:
    return jax.tree.map(lambda x: x.T, tree)
