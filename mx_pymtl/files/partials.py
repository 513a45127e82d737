"""Hidden files and folders for work in progress, which no signal leaves behind."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

# Left to themselves, these end the process at once.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_partials: set[Path] = set()


@contextmanager
def partial_in(folder: Path) -> Iterator[Path]:
    """A hidden name in `folder`. It is removed afterwards, or if the process is told to end."""
    path = folder / f".{secrets.token_hex(8)}.partial"
    _partials.add(path)
    with _handled(
        [n for n in _ENDINGS if signal.getsignal(n) == signal.SIG_DFL], _clean_up_and_end
    ):
        try:
            yield path
        finally:
            remove(path)
            _partials.discard(path)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal waits until the block is done."""
    waiting: list[int] = []
    try:
        with _handled([signal.SIGINT, *_ENDINGS], lambda number, _: waiting.append(number)):
            yield
    finally:
        for number in waiting:
            signal.raise_signal(number)


@contextmanager
def _handled(numbers: list[Any], handler: Any) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)


def _clean_up_and_end(number: int, _frame: object) -> None:
    for path in list(_partials):
        remove(path)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    # A container's first process is deaf to a signal that it does not handle.
    os._exit(128 + number)


def remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
