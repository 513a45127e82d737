"""The user's cache folder, which is bounded in size and which several runs may share at once.

A run goes on using a build long after it has unlocked it. So each run lists its entries in a
*lease*, a file that it keeps locked until it ends. No entry on a locked lease is dropped.
"""

import hashlib
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from mx_pymtl.errors import MxError, ToolError, UsageError

DEFAULT_MEGABYTES = 2000
_DIGITS = 20
_ADVICE = "MX_PYMTL_CACHE names another folder"


def digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="surrogateescape")).hexdigest()[:_DIGITS]


@contextmanager
def cache_entry(kind: str, key: str) -> Iterator[Path]:
    """Yield a folder for one result, locked against other threads and processes.

    `key` is a digest of all that the result depends on. The folder is not dropped while this
    process lives.
    """
    root = Path(os.environ.get("MX_PYMTL_CACHE") or platformdirs.user_cache_dir("mx-pymtl"))
    try:
        with _entry(root.resolve(), kind, key, _limit()) as folder:
            yield folder
    except (OSError, MxError) as error:
        lacks_space = "No space left" in str(error) or "quota exceeded" in str(error)
        if isinstance(error, MxError) and (not lacks_space or _ADVICE in str(error)):
            raise
        cause = error.strerror if isinstance(error, OSError) else error
        raise ToolError(f"cannot use the cache in {root}: {cause}; {_ADVICE}") from None


@contextmanager
def _entry(root: Path, kind: str, key: str, limit: int) -> Iterator[Path]:
    folder = root / kind / key
    with _bookkeeping(root):
        with _lease(root, os.getpid())[0].open("a") as lease:
            print(key, file=lease)
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder, ns=(time.time_ns(),) * 2)
    with FileLock(folder / "lock"):
        size = _size(folder)
        yield folder
        has_grown = _size(folder) > size
    if has_grown:
        with _bookkeeping(root):
            _trim(root, limit)


def _limit() -> int:
    text = os.environ.get("MX_PYMTL_CACHE_MB") or str(DEFAULT_MEGABYTES)
    if not text.isdecimal():
        raise UsageError(f"MX_PYMTL_CACHE_MB must be a whole number of megabytes; got {text!r}")
    return int(text) * 10**6


def _bookkeeping(root: Path) -> FileLock:
    (root / "leases").mkdir(parents=True, exist_ok=True)
    return FileLock(root / "leases" / "lock")


@cache
def _lease(root: Path, process: int) -> tuple[Path, FileLock]:
    """Return the path of this process's lease, and a lock that is held until the process ends."""
    path = root / "leases" / f"{process}-{uuid.uuid4().hex}.keys"
    lock = FileLock(path.with_suffix(".lock"), thread_local=False)
    lock.acquire()
    return path, lock


def _leased_keys(root: Path) -> set[str]:
    """Return the keys that living processes use. Remove the leases of processes that have ended."""
    own = _lease(root, os.getpid())[0]
    keys = set(own.read_text().split()) if own.exists() else set()
    for path in set((root / "leases").glob("*.keys")) - {own}:
        try:
            with FileLock(path.with_suffix(".lock"), timeout=0):
                path.unlink()
            path.with_suffix(".lock").unlink(missing_ok=True)
        except Timeout:
            keys.update(path.read_text().split())
    return keys


def _trim(root: Path, limit: int) -> None:
    """Drop the least recently used entries until the rest fit. Other files are left alone."""
    entries = [p for p in root.glob("*/*/") if re.fullmatch(f"[0-9a-f]{{{_DIGITS}}}", p.name)]
    sizes = {entry: _size(entry) for entry in entries if entry.is_dir() and not entry.is_symlink()}
    total, leased, dropped = sum(sizes.values()), _leased_keys(root), root / "leases" / "dropped"
    for entry in sorted(sizes, key=lambda entry: entry.stat().st_mtime_ns):
        if total > limit and entry.name not in leased:
            # The entry is moved first, so that an interrupt cannot leave half of it.
            shutil.rmtree(dropped, ignore_errors=True)
            with suppress(OSError):
                entry.rename(dropped)
                total -= sizes[entry]
    shutil.rmtree(dropped, ignore_errors=True)


def _size(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            # Another run may be building here.
            with suppress(FileNotFoundError):
                total += Path(parent, name).lstat().st_size
    return total
