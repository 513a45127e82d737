"""Running a job while the next tensor is made. numpy and the disk both release the GIL."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

Runner = Callable[[Callable[[], object]], None]


@contextmanager
def in_background() -> Iterator[Runner]:
    """Yield a function that starts a job. It waits for the last one, so only one holds memory."""
    with ThreadPoolExecutor(1) as pool:
        last: Future[object] = pool.submit(lambda: None)

        def run(job: Callable[[], object]) -> None:
            nonlocal last
            last.result()
            last = pool.submit(job)

        yield run
        last.result()
