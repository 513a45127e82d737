"""The fields of a beat, and the streams that carry beats. Every level's ports come from these."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from mx_pymtl.spec.formats import InputType


@dataclass(frozen=True)
class Field:
    """One signal of a beat, or with a `count`, a list of such signals.

    `port` is the field's part of an AXI4-Stream, such as `tdata`. It is empty for a plain input.
    `meaning` goes into the header of the Verilog. A phase knows one signal of a list by the name
    `singular`, if there is one.

    A field that is `per_block` has one value for all the beats of a block. If it `comes_late`, only
    the block's last beat has that value. An input that `comes_out` leaves again with its beat.
    Most units read tkeep a lane at a time. One that is `by_byte` is read for each byte, so the
    public tuples must carry it whole.

    A field with a `float_type` holds floats. A stimulus may give those floats or their bits.
    """

    name: str
    port: str
    bits: int
    count: int | None = None
    _: KW_ONLY
    meaning: str = ""
    singular: str = ""
    per_block: bool = False
    comes_out: bool = False
    comes_late: bool = False
    by_byte: bool = False
    float_type: InputType | None = None

    @property
    def signal(self) -> str:
        return self.singular or self.name

    @property
    def width(self) -> int:
        return self.bits * (self.count or 1)

    @property
    def dtype(self) -> np.dtype:
        """The smallest unsigned type that holds one signal."""
        return np.min_scalar_type((1 << self.bits) - 1)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.count,) if self.count else ()


# The first field of a beat is its data, and the last is tlast.
Fields = tuple[Field, ...]

LAST = Field("last", "tlast", 1, comes_out=True, meaning="carried with its beat")
PACKET_LAST = Field("last", "tlast", 1, comes_out=True, meaning="high on a packet's last beat")

# The bits of the output `status`.
NAN_SCALE, MALFORMED = 1, 2
STATUS = Field(
    "status",
    "",
    2,
    meaning="zero except on the m_axis beat that has tlast. There, bit 0 is set if a block of the "
    "packet has a NaN scale, and bit 1 if the input packet was malformed",
)


@dataclass(frozen=True)
class Stream:
    """One handshake and its fields.

    Every unit has the streams `recv` and `send`. Any other has a suffix, as `send_scale` has.
    The Verilog's ports take their names from that, unless the stream has its `own_prefix`.
    """

    name: str
    fields: Fields
    own_prefix: str = ""

    @property
    def is_input(self) -> bool:
        return self.name.startswith("recv")

    @property
    def suffix(self) -> str:
        return self.name.partition("_")[2]

    @property
    def prefix(self) -> str:
        """The start of the names of the stream's ports in the Verilog."""
        usual = self.name.replace("recv", "s_axis", 1).replace("send", "m_axis", 1)
        return self.own_prefix or usual


def named(fields: Iterable[Field], name: str | None) -> Field | None:
    """Return the field that has this name, if there is one."""
    return next((field for field in fields if field.name == name), None)


def bare_fields(inputs: Fields, outputs: Fields) -> tuple[Fields, Fields]:
    """Return the inputs and outputs of a bare design. It has no tlast, and repeats no input."""
    given = tuple(field for field in inputs if field.name != "last")
    return given, tuple(field for field in outputs if not field.comes_out)


def scale_meaning(is_nvfp4: bool) -> str:
    """Return how to read a scale's bits, in words for the header of the Verilog."""
    return "an E4M3 value" if is_nvfp4 else "code s means 2^(s-127)"


def keep_field(data: Field) -> Field:
    """Return the tkeep that marks the bytes of `data`."""
    return Field("keep", "tkeep", 1, -(-data.width // 8), meaning="high if byte i holds data")


def byte_fields(count: int, meaning: str, others: Fields = ()) -> Fields:
    """Return the fields of a stream of packets that has `count` bytes in a beat."""
    data = Field("data", "tdata", 8, count, meaning=meaning)
    return data, *others, keep_field(data), PACKET_LAST


def signature(fields: Iterable[Field]) -> str:
    """Return a string that names the fields of a beat and their widths, for use in a class name."""
    return "_".join(f"{field.name}{field.count or 1}x{field.bits}" for field in fields)


def lanes_in_byte(byte: int, lanes: int, bits: int) -> range:
    """Return the lanes that have a bit in one byte of tdata."""
    return range(8 * byte // bits, min((8 * byte + 7) // bits + 1, lanes))


def bytes_of_lane(lane: int, bits: int) -> range:
    return range(lane * bits // 8, (lane * bits + bits - 1) // 8 + 1)
