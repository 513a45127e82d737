"""The public forms of a beat, which the functional and cycle levels take and give.

A design with packets, a format code, a tensor scale or random bits uses the tagged forms. There a
field is None if the design lacks it, and `kept` is None if every lane holds data.
"""

from collections import namedtuple
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.beats import Beats, filled, kept_lanes, kept_marks, on_last_beat
from mx_pymtl.spec.fields import STATUS, Field, Fields, named
from mx_pymtl.support.tracing import integers_in


class Values(NamedTuple):
    """A beat, or a whole block, of floats.

    Args:
        values: The floats' bit patterns.
        last: The beat's tlast.
    """

    values: tuple[int, ...]
    last: bool = False

    def __str__(self) -> str:
        return f"{self.values[0]:08x}"


class Elements(NamedTuple):
    """A beat, or a whole block, of MX elements.

    Args:
        scale: The block's scale. A beat of several blocks has a tuple of scales.
        codes: The elements' bit patterns.
        last: The beat's tlast.
    """

    scale: Any
    codes: tuple[int, ...]
    last: bool = False

    def __str__(self) -> str:
        return f"{np.ravel(self.scale)[0]:02x}:{self.codes[0]:02x}"


class TaggedValues(NamedTuple):
    """`Values`, with the signals that travel beside them.

    Args:
        values: The floats' bit patterns.
        last: The beat's tlast.
        kept: Whether each lane holds data.
        format_code: The block's format, in a design that has several.
        tensor_scale: The FP32 bits of the tensor scale, in `nvfp4`.
        random_bits: Each lane's random number, for stochastic rounding.
    """

    values: tuple[int, ...]
    last: bool = False
    kept: tuple[bool, ...] | None = None
    format_code: int | None = None
    tensor_scale: int | None = None
    random_bits: tuple[int, ...] | None = None

    def __str__(self) -> str:
        return str(Values(self.values))


class TaggedElements(NamedTuple):
    """`Elements`, with the signals that travel beside them.

    Args:
        scale: The block's scale. A beat of several blocks has a tuple of scales.
        codes: The elements' bit patterns.
        last: The beat's tlast.
        kept: Whether each lane holds data.
        format_code: The block's format, in a design that has several.
        tensor_scale: The FP32 bits of the tensor scale, in `nvfp4`.
    """

    scale: Any
    codes: tuple[int, ...]
    last: bool = False
    kept: tuple[bool, ...] | None = None
    format_code: int | None = None
    tensor_scale: int | None = None

    def __str__(self) -> str:
        return str(Elements(self.scale, self.codes))


class ByteBeat(NamedTuple):
    """A beat of bytes in a memory layout.

    Args:
        data: The bytes, from the lowest address up.
        last: The beat's tlast.
        kept: Whether each byte holds data.
        format_code: The packet's format. A decoder reads it on a packet's first beat.
        tensor_scale: The FP32 bits of the tensor scale. A decoder reads it on that beat too.
    """

    data: tuple[int, ...]
    last: bool = False
    kept: tuple[bool, ...] | None = None
    format_code: int | None = None
    tensor_scale: int | None = None

    @classmethod
    def of(cls, data: bytes, count: int, last: bool) -> "ByteBeat":
        """Return a beat of `count` bytes, of which the lowest hold `data`."""
        kept = tuple(n < len(data) for n in range(count))
        return cls(tuple(data.ljust(count, b"\0")), last, kept)


class Packet(NamedTuple):
    """The bytes of a tensor in a memory layout.

    Args:
        data: The stream that has the elements.
        scales: The stream of scales. Only the layout `planes` has one.
        format_code: The packet's format, in a design that has several.
        tensor_scale: The FP32 bits of the tensor scale, in `nvfp4`.
        trails: Whether the packet's tlast came on an extra beat with no kept byte.
    """

    data: bytes
    scales: bytes = b""
    format_code: int | None = None
    tensor_scale: int | None = None
    trails: bool = False


class PacketWithStatus(NamedTuple):
    """The fields of a `Packet`, and the output `status` of the converter that made it."""

    data: bytes
    scales: bytes
    format_code: int | None
    tensor_scale: int | None
    trails: bool
    status: int


def transaction(**fields: Any) -> Any:
    """Return a beat as `Values`, `Elements` or another named tuple, without the fields that are
    None.
    """
    fields = {name: value for name, value in fields.items() if value is not None}
    return _kind_with(tuple(fields))(**fields)


def transaction_of(beats: Beats, fields: Fields) -> Any:
    """Return one or more beats as one named tuple. Their lanes are joined."""
    values = {}
    for field in (field for field in fields if field.name in beats):
        rows = beats[field.name]
        if field.name == "keep":
            values["kept"] = tuple(kept_lanes(beats, fields[0]).ravel().tolist())
            if field.by_byte:
                values["keep"] = tuple(rows.ravel().tolist())
        elif field == STATUS:
            values[field.name] = rows[-1].item()
        elif field.count:
            values[field.name] = tuple((rows[-1] if field.per_block else rows).ravel().tolist())
        else:
            # A plain input is read with a packet's first beat.
            values[field.name] = rows[-1 if field.port else 0].item()
    return transaction(**{**values, "last": bool(values["last"])})


def beats_of(given: Any, fields: Fields) -> Beats:
    """Turn a public named tuple into internal beats. If its lanes do not fill the last beat, zeros
    do.
    """
    data = fields[0]
    lanes = _array(given, data).size
    count = max(-(-lanes // (data.count or 1)), 1)
    flags = [1] * lanes if getattr(given, "kept", None) is None else integers_in(given.kept)
    if len(flags) != lanes:
        raise UsageError(f"kept needs a flag for each of the {lanes} lanes; got {len(flags)}")
    kept = filled(np.array(flags, bool), (count, *data.shape))
    beats = {"last": on_last_beat(bool(given.last), count)}
    for field in fields[:-1]:
        if field.name == "keep":
            beats |= kept_marks(kept, data)
            if field.by_byte and hasattr(given, "keep"):
                beats["keep"] = filled(_array(given, field), (count, *field.shape))
        elif field == STATUS:
            beats[field.name] = on_last_beat(_array(given, field), count)
        elif field.per_block and not field.port and getattr(given, field.name, None) is None:
            continue  # Only a packet's first beat needs this input.
        elif field.count and not field.per_block:
            beats[field.name] = filled(_array(given, field), (count, field.count))
        elif (array := _array(given, field)).size == (field.count or 1):
            beats[field.name] = array.reshape(1, *field.shape).repeat(count, axis=0)
        else:
            raise UsageError(f"a beat has {field.count or 1} {field.name}s; got {array.size}")
    if not named(fields, "keep") and not kept.ravel()[:lanes].all():
        raise UsageError("a lane that is not kept needs a design with packets")
    return beats


def _array(given: Any, field: Field) -> np.ndarray:
    value = getattr(given, field.name, None)
    if value is None or isinstance(value, float | np.floating):
        raise UsageError(f"this design needs a tagged transaction with the bits of {field.name}")
    return np.array(integers_in(value), field.dtype)


@cache
def _kind_with(names: tuple[str, ...]) -> Any:
    for kind in (Values, Elements, TaggedValues, TaggedElements, ByteBeat):
        if set(kind._fields) - set(kind._field_defaults) <= set(names) <= set(kind._fields):
            return kind
    return namedtuple("Beat", names)
