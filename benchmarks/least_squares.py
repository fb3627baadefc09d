"""`eoc_jax.fit` against SciPy and optimistix, on the 171 series of the bundled simulated study.

python -m benchmarks.least_squares [--device gpu] [--reuse] [--brief]
"""

import argparse
import tempfile
from collections.abc import Callable
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
import optax
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import eoc_jax
from benchmarks import transcendentals
from benchmarks.timing import OUT, Timing, figure, machine, publish, python, repeat, table
from eoc_jax import plots
from eoc_jax.least_squares.fitting import RIDGE

RATINGS = str(resources.files("eoc_jax") / "example.csv")
STARTS = (1, 2, 4, 8, 16)
EFFORTS = (0.125, 0.25, 0.5, 1, 2, 4)
# To save two minutes, one baseline fits every third series and its time is tripled.
STRIDES = {"numerical": 1, "analytic": 3, "lm": 1}
# Objectives within this factor of each other count as a tie.
TIE = 1.01
BRIEF_STRIDE = 4
AGAINST = ("times faster", "in processor time", "our sum of squares over theirs (median)", "we win", "they win")


class Result(NamedTuple):
    """A method's timing, and the objective and sum of squares that it reached for each series."""

    timing: Timing
    scores: np.ndarray

    def quality(self, other: "Result") -> float:
        """The geometric mean of this sum of squares over the other's."""
        return float(np.exp(np.nanmean(np.log(self.scores[:, 1] / other.scores[:, 1]))))

    def typical(self, other: "Result") -> float:
        """The median of that ratio, which a few curves through every report cannot sway."""
        return float(np.nanmedian(self.scores[:, 1] / other.scores[:, 1]))

    def wins(self, other: "Result") -> str:
        """The share of series in which this objective is clearly the lower."""
        ratio = other.scores[:, 0] / self.scores[:, 0]
        return f"{(ratio[~np.isnan(ratio)] > TIE).mean():.0%}"


def warm(run: Callable[[], np.ndarray], repeats: int) -> Result:
    """Time a method after a first call has compiled it."""
    scores = run()
    return Result(repeat(run, repeats), scores)


def ours(study: eoc_jax.Study, repeats: int = 5, **options: Any) -> Result:
    return warm(lambda: eoc_jax.fit(study, **options).to_frame()[["objective", "sse"]].to_numpy(), repeats)


def scipy(method: str, stride: int, reuse: bool) -> tuple[dict[int, Result], Timing]:
    """Run a baseline once, as a process of its own. Return it by number of starts, and the process's time.

    The range is that of the four interleaved quarters of the series, each scaled to the whole.
    """
    saved, clock = OUT / f"scipy_{method}_{stride}.npy", OUT / f"scipy_{method}_{stride}_process.npy"
    if not (reuse and clock.exists()):
        # Threads only slow BLAS down on matrices this small.
        one_thread = {"OPENBLAS_NUM_THREADS": "1"}
        arguments = ("-m", "benchmarks.scipy_fit", RATINGS, method, RIDGE, stride, saved)
        np.save(clock, repeat(lambda: python(*arguments, environment=one_thread), 1))
    records, results = np.load(saved), {}
    for starts in (count for count in STARTS if count <= records.shape[1]):
        used = records[:, :starts]
        walls, processors = used[::stride, :, 2:].sum(1).T * stride
        quarters = [walls[k::4].mean() * len(walls) for k in range(4)]
        timing = Timing([min(quarters), walls.sum(), max(quarters)], [processors.sum()])
        results[starts] = Result(timing, used[np.arange(len(used)), used[..., 0].argmin(1), :2])
    return results, Timing(*np.load(clock))


def whole_processes(device: str | None) -> tuple[Timing, Timing]:
    """Import, read, compile and fit: with an empty compile cache, and with a filled one."""
    script = f"import eoc_jax; eoc_jax.fit(eoc_jax.read_study({RATINGS!r}), device={device!r}).to_frame()"
    with tempfile.TemporaryDirectory() as folder:
        fresh = (f"{folder}/{k}" for k in range(3))

        def run(cache: str) -> None:
            python("-c", script, environment={"JAX_COMPILATION_CACHE_DIR": cache})

        return repeat(lambda: run(next(fresh)), 3), repeat(lambda: run(f"{folder}/0"), 3)


def draw(curves: dict[str, dict[Any, Result]], reference: Result) -> None:
    """Quality against time for every method."""
    ax = plots.axes(Figure((8.4, 4.6), layout="constrained").subplots())
    colours = (*plots.PALETTE, plots.INK)
    for (name, results), colour, marker in zip(curves.items(), colours, "osD^vPX", strict=True):
        points = [(result.timing.wall, result.quality(reference)) for result in results.values()]
        ax.loglog(*zip(*points, strict=True), marker=marker, color=colour, label=name)
    ax.axhline(1, color=plots.GREY, linewidth=0.8, linestyle=":")
    ax.set(xlabel="Wall time for 171 series (s)", ylabel="Sum of squares over that of 16 SciPy starts")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    ax.set_title("Lower and further left is better; each line adds starts", loc="left", fontsize="medium")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    for suffix in ("svg", "png"):
        ax.figure.savefig(OUT / f"least_squares.{suffix}", dpi=150)  # type: ignore[union-attr]


def compare(name: str, theirs: Result, mine: Result) -> list[str]:
    speed = (theirs.timing.wall / mine.timing.wall, theirs.timing.processor / mine.timing.processor)
    quality = (f"{mine.quality(theirs):.2f} ({mine.typical(theirs):.2f})", mine.wins(theirs), theirs.wins(mine))
    return [name, *theirs.timing.cells(), *map(figure, speed), *quality]


def by_effort(efforts: dict[float, Result], reference: Result) -> str:
    """The warm fit at each effort, against 16 SciPy starts."""
    rows = ([f"{effort:g}", *x.timing.cells(), *compare("", reference, x)[3:]] for effort, x in efforts.items())
    return table(("effort", "wall", "processor", *AGAINST), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=("cpu", "gpu"))
    parser.add_argument("--reuse", action="store_true", help="take SciPy's results from the last run, for tuning")
    parser.add_argument("--brief", action="store_true", help="only the warm fit, against SciPy on some of the series")
    options = parser.parse_args()
    OUT.mkdir(exist_ok=True)
    study, device = eoc_jax.read_study(RATINGS), options.device

    efforts = {effort: ours(study, 15 if effort <= 1 else 5, effort=effort, device=device) for effort in EFFORTS}
    if options.brief:
        reference = scipy("numerical", BRIEF_STRIDE, options.reuse)[0][16]
        wall, processor = reference.timing.cells()
        told = f"SciPy fitted one series in {BRIEF_STRIDE}, which makes {wall} s for all ({processor} processor)."
        return publish("least_squares", machine("scipy", device=device), told, by_effort(efforts, reference))

    from benchmarks import optimistix_fit  # Only this needs the extra `bench`.

    (numerical, process), (analytic, _), (lm, _) = (scipy(*x, options.reuse) for x in STRIDES.items())
    first, cached = whole_processes(device)
    single = ours(study, 15, dtype="float32", device=device)
    adam = ours(study, 3, optimizer=optax.adam(0.02), device=device)
    run_peer = optimistix_fit.prepare(study, RIDGE, device)
    peer = {starts: warm(lambda k=starts: run_peer(k), 3) for starts in (2, 4, 16)}  # type: ignore[misc]
    usual, reference = efforts[1], numerical[16]

    curves: dict[str, dict[Any, Result]] = {
        "eoc, effort 0.125 to 4": efforts,
        "eoc, float32": {1: single},
        "eoc with Adam": {1: adam},
        "optimistix, 2 to 16 starts": peer,
        "SciPy, analytic Jacobian, 1 to 16": analytic,
        "SciPy, numerical Jacobian, 1 to 16": numerical,
        'SciPy, method="lm", 1 start': lm,
    }
    draw(curves, reference)
    rivals = [
        compare("SciPy, 16 starts, numerical Jacobian", reference, usual),
        compare("SciPy, 16 starts, analytic Jacobian", analytic[16], usual),
        compare(
            "The first as a process, against our first run",
            reference._replace(timing=process),
            usual._replace(timing=first),
        ),
        compare(
            "The same, with our compile cache filled",
            reference._replace(timing=process),
            usual._replace(timing=cached),
        ),
        compare("optimistix Levenberg-Marquardt, 16 starts", peer[16], usual),
        compare('SciPy `method="lm"`, 1 start', lm[1], usual),
    ]
    own = {
        "warm, float32": single,
        "warm, `optax.adam(0.02)`": adam,
        "whole process, first run": usual._replace(timing=first),
        "whole process, compile cache filled": usual._replace(timing=cached),
    }
    floor = len(study) * transcendentals.seconds_a_series()
    publish(
        "least_squares",
        machine("scipy", "optax", "optimistix", device=device)
        + (" SciPy's results are from an earlier run." if options.reuse else ""),
        f"{len(study)} simulated series of 11 to 16 reports. Times are medians in seconds, with their range. "
        "SciPy ran once, and its range is that of four quarters of the series. With the analytic Jacobian "
        "it fitted every third series, and its time is tripled. Sums of squares are compared by "
        "their geometric mean, and a win is an objective lower by over 1%. Only ours also fits the unforced model.",
        by_effort(efforts, reference),
        table(
            ("`eoc_jax.fit`", "wall", "processor", "sum of squares over that of 16 SciPy starts"),
            ((name, *x.timing.cells(), f"{x.quality(reference):.3f}") for name, x in own.items()),
        ),
        table(
            ("against", "wall", "processor", *AGAINST),
            rivals,
        ),
        f"float32 gives {single.quality(usual):.3f} times the sum of squares of float64, and an objective over 1% "
        f"higher in {usual.wins(single)} of the series.",
        f"On the CPU, the fit's exponentials and sines alone take {figure(floor)} s of processor time. "
        f"The whole fit takes {usual.timing.processor / floor:.1f} times that.",
    )


if __name__ == "__main__":
    main()
