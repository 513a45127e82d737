"""What goes into and comes out of a unit at the functional and cycle levels.

A design with packets, a format code, a tensor scale or random bits uses the tagged forms. There a
field is None if the design lacks it, and `kept` is None if every lane holds data.
"""

from collections import namedtuple
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np


class Values(NamedTuple):
    """A beat, or a whole block, of floats as bit patterns."""

    values: tuple[int, ...]
    last: bool = False

    def __str__(self) -> str:
        return f"{self.values[0]:08x}"


class Elements(NamedTuple):
    """The element codes of a beat, or of a whole block, with the block's scale.

    A beat of several blocks has a tuple of scales.
    """

    scale: Any
    codes: tuple[int, ...]
    last: bool = False

    def __str__(self) -> str:
        return f"{np.ravel(self.scale)[0]:02x}:{self.codes[0]:02x}"


class TaggedValues(NamedTuple):
    """`Values`, and what travels beside them. `tensor_scale` is FP32 bits."""

    values: tuple[int, ...]
    last: bool = False
    kept: tuple[bool, ...] | None = None
    format_code: int | None = None
    tensor_scale: int | None = None
    random_bits: tuple[int, ...] | None = None

    def __str__(self) -> str:
        return str(Values(self.values))


class TaggedElements(NamedTuple):
    """`Elements`, and what travels beside them."""

    scale: Any
    codes: tuple[int, ...]
    last: bool = False
    kept: tuple[bool, ...] | None = None
    format_code: int | None = None
    tensor_scale: int | None = None

    def __str__(self) -> str:
        return str(Elements(self.scale, self.codes))


class ByteBeat(NamedTuple):
    """A beat of bytes in a layout. A decoder reads the format code or g of a packet's first."""

    data: tuple[int, ...]
    last: bool = False
    kept: tuple[bool, ...] | None = None
    format_code: int | None = None
    tensor_scale: int | None = None

    @classmethod
    def of(cls, data: bytes, count: int, last: bool) -> "ByteBeat":
        """`data`, in the low bytes of `count`."""
        return cls(
            tuple(data.ljust(count, b"\0")), last, tuple(n < len(data) for n in range(count))
        )


class Packet(NamedTuple):
    """The bytes of a tensor in a layout for memory. Only `planes` has `scales` apart.

    `tensor_scale` is FP32 bits. A packet that `trails` had a last beat that added no bytes.
    """

    data: bytes
    scales: bytes = b""
    format_code: int | None = None
    tensor_scale: int | None = None
    trails: bool = False


AnyValues = Values | TaggedValues
AnyElements = Elements | TaggedElements
Transaction = AnyValues | AnyElements | ByteBeat

_LISTS = tuple, list, np.ndarray
_NAMED = {*TaggedValues._fields, *TaggedElements._fields}


def transaction(**fields: Any) -> Any:
    """The plainest transaction that holds `fields`."""
    fields = {name: value for name, value in fields.items() if value is not None}
    if "data" in fields:
        return ByteBeat(**fields)
    plain, tagged = (Values, TaggedValues) if "values" in fields else (Elements, TaggedElements)
    if others := tuple(name for name in fields if name not in _NAMED):
        return _extended(tagged, others)(**fields)
    return (plain if set(fields) <= set(plain._fields) else tagged)(**fields)


@cache
def _extended(tagged: Any, others: tuple[str, ...]) -> Any:
    """A tagged transaction with more sidebands."""
    defaults = [*tagged._field_defaults.values(), *[None] * len(others)]
    return namedtuple(tagged.__name__, tagged._fields + others, defaults=defaults)


def other_sidebands(beat: Transaction) -> dict[str, Any]:
    return {name: value for name, value in beat._asdict().items() if name not in _NAMED}


def data_of(beat: Any) -> tuple[int, ...]:
    return next(getattr(beat, name) for name in ("values", "codes", "data") if hasattr(beat, name))


def kept_flags(beat: Transaction) -> tuple[bool, ...]:
    return getattr(beat, "kept", None) or (True,) * len(data_of(beat))


def join_beats(beats: Sequence[Transaction]) -> Any:
    """The beats of one block as one transaction."""
    parts = [{**beat._asdict(), "kept": kept_flags(beat)} for beat in beats]
    joined = parts[-1]
    for name, value in joined.items():
        if isinstance(value, _LISTS):
            joined[name] = tuple(lane for part in parts for lane in part[name])
    return transaction(**{**joined, "kept": None if all(joined["kept"]) else joined["kept"]})


def split_block(block: Transaction, beats: Sequence[Transaction]) -> list[Any]:
    """The result `block` as one beat for each of `beats`, each with what came on that beat."""
    lanes, fields = len(data_of(beats[0])), block._asdict()
    listed = [n for n, value in fields.items() if isinstance(value, _LISTS) and n != "scale"]
    parts = ({n: fields[n][i * lanes :][:lanes] for n in listed} for i in range(len(beats)))
    return [
        transaction(**{**fields, **part, "last": beat.last, **other_sidebands(beat)})
        for part, beat in zip(parts, beats, strict=True)
    ]
