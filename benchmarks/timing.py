"""What the benchmarks share: clocks, the description of the machine, and Markdown tables."""

import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

OUT = Path(__file__).parent / "out"


class Timing(NamedTuple):
    """Seconds of each repeat, on the wall and summed over the cores."""

    walls: Sequence[float]
    processors: Sequence[float]

    @property
    def wall(self) -> float:
        return statistics.median(self.walls)

    @property
    def processor(self) -> float:
        return statistics.median(self.processors)

    def cells(self) -> tuple[str, str]:
        """Wall time with its range over the repeats, and processor time."""
        return spread(self.walls), figure(self.processor)


def repeat(run: Callable[[], object], times: int) -> Timing:
    """Time `run`, which must wait for its result. Child processes count towards the processor time."""

    def clocks() -> tuple[float, float]:
        children = os.times()
        return time.perf_counter(), time.process_time() + children.children_user + children.children_system

    walls, processors = [], []
    for _ in range(times):
        before = clocks()
        run()
        after = clocks()
        walls.append(after[0] - before[0])
        processors.append(after[1] - before[1])
    return Timing(walls, processors)


def python(*arguments: object, environment: Mapping[str, str] | None = None) -> None:
    """Run a fresh interpreter at the root of the repository."""
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, env={**os.environ, **(environment or {})}, cwd=OUT.parents[1], check=True)


def peak_megabytes() -> float:
    """The most memory that this process has held so far."""
    import resource  # Windows lacks it, and the tests import this module.

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def machine(*packages: str, device: str | None = None) -> str:
    """The hardware and the versions, in a sentence."""
    from eoc_jax.devices import cores, select

    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    devices = select(device)
    versions = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpy", *packages))
    return (
        f"{names[0] if names else platform.machine()}, {cores()} cores, {platform.system()}; "
        f"JAX on {len(devices)} x {devices[0].device_kind}; Python {platform.python_version()}, {versions}."
    )


def figure(x: float) -> str:
    """Three digits, never with an exponent."""
    return f"{x:,.0f}" if x >= 100 else f"{x:#.3g}"


def spread(values: Sequence[float], show: Callable[[float], str] = figure) -> str:
    """The median, with the range where there are several values."""
    ends = f" ({show(min(values))} to {show(max(values))})" if len(values) > 1 else ""
    return show(statistics.median(values)) + ends


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def publish(name: str, *paragraphs: str) -> None:
    """Print a benchmark's results, and keep them under `out/`."""
    OUT.mkdir(exist_ok=True)
    text = "\n\n".join(paragraphs) + "\n"
    (OUT / f"{name}.md").write_text(text, encoding="utf-8")
    print(text, end="")
