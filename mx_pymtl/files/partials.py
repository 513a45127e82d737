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

# Unless they are handled, these signals end the process at once.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_partials: set[Path] = set()


@contextmanager
def partial_in(folder: Path) -> Iterator[Path]:
    """Yield a hidden name in `folder`. It is removed afterwards, or when a signal ends the run."""
    path = folder / f".{secrets.token_hex(8)}.partial"
    _partials.add(path)
    unhandled = [number for number in _ENDINGS if signal.getsignal(number) == signal.SIG_DFL]
    with _handled(unhandled, _clean_up_and_end):
        try:
            yield path
        finally:
            remove(path)
            _partials.discard(path)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back any signal that would end the process, until the block is done."""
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
    # A container's first process ignores a signal that it does not handle.
    os._exit(128 + number)


def remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
