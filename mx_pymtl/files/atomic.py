"""Writing files whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mx_pymtl.errors import UsageError
from mx_pymtl.files.partials import partial_in, remove, uninterrupted

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a new file, which takes the place of `path` only if the block ends without an error."""
    with replacing_all([path]) as (file,):
        yield file


@contextmanager
def replacing_all(paths: Sequence[Path]) -> Iterator[list[BinaryIO]]:
    """Yield a new file for each of `paths`. None takes its place until all are on the disk.

    A file that is replaced keeps its mode, and a symbolic link stays a link.
    """
    targets = [_target(path) for path in paths]
    with _blamed_on(" and ".join(map(str, paths))), ExitStack() as stack:
        partials = [stack.enter_context(partial_in(target.parent)) for target in targets]
        with ExitStack() as opened:
            pairs = zip(targets, partials, strict=True)
            files = [opened.enter_context(_like(*pair)) for pair in pairs]
            yield files
            for file in files:
                sync(file)
        with uninterrupted():
            for partial, target in zip(partials, targets, strict=True):
                partial.replace(target)


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Yield a folder whose files appear in `path` only if the block ends without an error.

    An empty folder is filled, not replaced: it may be a mount point, or someone's current folder.
    """
    target = path.resolve()
    is_there = target.exists()
    held = {p.name for p in target.iterdir()} - {"lost+found"} if target.is_dir() else set()
    if held or (is_there and not target.is_dir()):
        example = f", and holds {min(held)!r}" if held else ""
        raise UsageError(f"{path} already exists{example}; choose a new or empty folder")
    _require_folder(path, target.parent)
    with _blamed_on(str(path)), partial_in(target if is_there else target.parent) as partial:
        partial.mkdir()
        try:
            yield partial
        except UsageError as error:
            raise UsageError(str(error).replace(str(partial), str(path))) from None
        with uninterrupted():
            if is_there:
                _move_up(partial)
            else:
                partial.replace(target)


def sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def make_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)


def write_texts(folder: Path, texts: Mapping[str, str]) -> None:
    """Write each of `texts` to its file in `folder`. None is replaced until all are written."""
    make_folder(folder)
    with replacing_all([folder / name for name in texts]) as files:
        for file, text in zip(files, texts.values(), strict=True):
            file.write(text.encode(errors="replace"))


def refuse_to_overwrite(given: Path, outputs: Iterable[Path]) -> None:
    for output in outputs:
        if output.exists() and given.exists() and output.samefile(given):
            raise UsageError(f"{output} is the input; choose another output")


def _target(path: Path) -> Path:
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise UsageError(f"{path} is a folder, not a file")
    if os.path.lexists(target) and not target.is_file():
        raise UsageError(f"{path} is not an ordinary file, and cannot be replaced")
    _require_folder(path, target.parent if path.is_symlink() else path.parent)
    return target


def _require_folder(path: Path, folder: Path) -> None:
    if not folder.is_dir():
        raise UsageError(f"cannot write {path}: there is no folder {folder}")


@contextmanager
def _like(old: Path, path: Path) -> Iterator[BinaryIO]:
    """Yield a new file at `path`, with the owner and the mode of `old` if that exists."""
    status = old.stat() if old.exists() else None
    mode = 0o600 if status else 0o666
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        if status:
            # Only root may give a file away, and some file systems have no owners or modes.
            for owner in (status.st_uid, -1):
                with suppress(OSError):
                    os.fchown(file.fileno(), owner, status.st_gid)
            with suppress(OSError):
                shutil.copymode(old, path)
        yield file


def _move_up(folder: Path) -> None:
    moved = []
    try:
        for path in sorted(folder.iterdir()):
            moved.append(path.rename(folder.parent / path.name))
    except OSError:
        for path in moved:
            remove(path)
        raise


@contextmanager
def _blamed_on(output: str) -> Iterator[None]:
    """Make an error in writing name the `output`, and not a hidden file or the input."""
    try:
        yield
    except OSError as error:
        if error.errno in _FULL or error.filename is None or ".partial" in str(error.filename):
            raise UsageError(f"cannot write {output}: {error.strerror or error}") from None
        raise
