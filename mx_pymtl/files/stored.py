"""Arrays that are known by shape and type, and are read or computed only when asked for."""

import math
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import safetensors
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError

Notice = Callable[[str], object]
Writer = Callable[[str, NDArray], None]

_DAMAGE = (
    ValueError, EOFError, OverflowError, RuntimeError, SyntaxError, TypeError, struct.error,
    tokenize.TokenError, zipfile.BadZipFile, zlib.error, safetensors.SafetensorError,
)  # fmt: skip


@dataclass(frozen=True)
class Packed:
    """A .safetensors type that numpy lacks. An array of it loads as `nbytes` plain bytes."""

    name: str
    nbytes: int

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Stored:
    shape: tuple[int, ...]
    dtype: np.dtype | Packed
    load: Callable[[], NDArray]

    @property
    def nbytes(self) -> int:
        if isinstance(self.dtype, Packed):
            return self.dtype.nbytes
        return math.prod(self.shape) * self.dtype.itemsize

    def is_untyped(self, itemsize: int) -> bool:
        """Return whether the items are untyped bytes of this size, as numpy saves BF16 and FP8."""
        return self.dtype == np.dtype(f"V{itemsize}") if isinstance(self.dtype, np.dtype) else False

    def viewed(self, dtype: np.dtype) -> "Stored":
        return replace(self, dtype=dtype, load=lambda: self.load().view(dtype))


@dataclass(frozen=True)
class Contents:
    """The arrays and the metadata of one file. An array that has no name is under None."""

    arrays: dict[str | None, Stored]
    metadata: dict[str, str] = field(default_factory=dict)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever error a damaged file makes a library raise into a message of one line."""
    try:
        yield
    except UsageError:
        raise
    except (*_DAMAGE, OSError) as error:
        if getattr(error, "filename", None):
            raise
        cause = (str(error).splitlines() or ["damaged"])[0][:160]
        raise UsageError(f"{path} is truncated or is not a {path.suffix} file: {cause}") from None
