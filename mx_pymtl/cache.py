"""The user's cache folder, which several runs may share at once."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs
from filelock import FileLock


def digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="surrogateescape")).hexdigest()[:20]


@contextmanager
def cache_entry(kind: str, key: str) -> Iterator[Path]:
    """A folder for one result, locked against other threads and processes."""
    root = os.environ.get("MX_PYMTL_CACHE") or platformdirs.user_cache_dir("mx-pymtl")
    folder = Path(root).resolve() / kind / key
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        yield folder
