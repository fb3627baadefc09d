"""Work that nothing waits for until a block ends, such as saving a posterior while its figures are drawn."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

Begin = Callable[[Callable[[], None]], None]


@contextmanager
def background() -> Iterator[Begin]:
    """One job at a time, finished even if the block fails. Its error is raised by the next job, or at the end."""
    begun: list[Future[None]] = []

    def wait() -> None:
        if begun:
            begun.pop().result()

    def begin(job: Callable[[], None]) -> None:
        wait()
        begun.append(pool.submit(job))

    with ThreadPoolExecutor(1) as pool:
        yield begin
    wait()
