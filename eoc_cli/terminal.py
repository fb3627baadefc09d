"""What the user sees while a command runs: progress bars and sentences."""

import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from eoc_jax.progress import Progress, silent


def say(text: str = "", *, file: TextIO | None = None) -> None:
    """Print paragraphs, wrapped on a terminal. Control characters in users' names are shown, not obeyed."""
    file = file or sys.stdout
    for paragraph in text.split("\n"):
        line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in paragraph)
        if file.isatty():
            width = min(shutil.get_terminal_size().columns, 100)
            line = textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
        print(line, file=file, flush=True)


def note(text: str) -> None:
    """Say something that is no part of the answer."""
    say(text, file=sys.stderr)


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A bar that follows `progress(stage, done, total)` and leaves one line behind. Silent off a terminal."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=24),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True), refresh_per_second=4, redirect_stdout=False) as display:
        display.add_task(title, total=None)
        (task,) = display.tasks

        def show(stage: str, done: int, total: int) -> None:
            # Set directly: `update` cannot return to an unknown total, and stops the clock at 100%.
            task.description = f"{title}: {stage[:1].lower()}{stage[1:]}"
            task.total, task.completed = total or None, done

        yield show
        show("done", 1, 1)
