"""How long computations tell a caller how far they are."""

from collections.abc import Callable

# Called as progress(stage, done, total). A total of 0 means that the length is unknown.
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing."""
