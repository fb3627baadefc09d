"""Copes with files that another program holds open, which Windows will not move, replace or delete."""

import errno
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

Out = TypeVar("Out")

# Seconds. A virus scanner or a syncing client lets go within these; Excel does not.
PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


class FileInUse(PermissionError):
    """A file stayed out of reach. The message names it, and says what to do."""

    def __str__(self) -> str:
        return (
            f"{self.filename}: is open in another program, such as Excel, or is protected ({self.strerror}). "
            "Close it, or check its permissions, and try again."
        )


def patiently(file: Path, action: Callable[[], Out]) -> Out:
    """Do `action`, which needs `file`. If that is refused, try again for a few seconds before `FileInUse`."""
    pauses = iter(PAUSES)
    while True:
        try:
            return action()
        except OSError as error:
            # A Windows share answers EBUSY to macOS and Linux.
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
            if (pause := next(pauses, None)) is None:
                raise FileInUse(error.errno, error.strerror or str(error), str(file)) from error
        time.sleep(pause)


def move(source: Path, target: Path) -> None:
    """Rename `source`, in place of any file at `target`."""
    patiently(target if target.exists() else source, lambda: source.replace(target))


def move_all(moves: Iterable[tuple[Path, Path]]) -> None:
    """Make every move, in order, or else undo those that were made. Only the last may replace a file."""
    made = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            move(source, target)
            made.append((source, target))
    except Exception:
        # Undoing stops at its first failure, since going on would mix old files with new.
        with suppress(OSError):
            for source, target in reversed(made):
                source.parent.mkdir(parents=True, exist_ok=True)
                move(target, source)
        raise
