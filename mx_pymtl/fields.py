"""What a beat carries into and out of a design. Every level builds its ports from this."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np

from mx_pymtl.formats import FORMAT_CODE_BITS, NVFP4, SCALE_BITS, TENSOR_SCALE_BITS
from mx_pymtl.layouts import PLANES
from mx_pymtl.options import Core, Design


@dataclass(frozen=True)
class Field:
    """One signal, or with a `count` a list of them. `port` is its part of an AXI4-Stream, or
    is empty for a plain input.

    One that is `per_block` is the same on every beat of a block, or if it `comes_late`, is read on
    the last. An input that `comes_out` leaves again with its beat. A phase knows one of a list
    by its `singular`, if it has one.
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


_PACKET_LAST = Field("last", "tlast", 1, comes_out=True, meaning="high on a packet's last beat")


@dataclass(frozen=True)
class Stream:
    """One handshake. The RTL calls it `recv`, `send`, `recv_scale` or `send_scale`."""

    name: str
    fields: list[Field]

    @property
    def is_input(self) -> bool:
        return self.name.startswith("recv")

    @property
    def prefix(self) -> str:
        """What its ports start with in the Verilog."""
        return self.name.replace("recv", "s_axis").replace("send", "m_axis")


def streams(design: Design) -> list[Stream]:
    every = [Stream("recv", input_fields(design)), Stream("send", output_fields(design))]
    if design.layout == PLANES:
        fields = _bytes(design.blocks, "the scale of the beat's block i")
        every.insert(2 - design.decoder, Stream(f"{every[1 - design.decoder].name}_scale", fields))
    return every


def sidebands(design: Design) -> list[Field]:
    """What comes in `tuser` beside the data, from the low bits up. Another is one more Field."""
    numerics, found = design.numerics, []
    side = partial(Field, port="tuser", per_block=True, comes_out=not design.decoder)
    if numerics.side == "format_code":
        codes = ", ".join(f"{element.code} {element.name}" for element in numerics.formats)
        found += [
            side("format_code", bits=FORMAT_CODE_BITS, meaning=f"the block's format: {codes}")
        ]
    if numerics.side == "tensor_scale":
        meaning = "the block's tensor scale g, in FP32"
        found += [side("tensor_scale", bits=TENSOR_SCALE_BITS, meaning=meaning)]
    if bits := numerics.random_bits:
        found += [
            Field("random_bits", "tuser", bits, design.lanes, meaning="lane i's random number")
        ]
    return found


def input_fields(design: Design) -> list[Field]:
    """Fields that share a port are listed from its bit 0 up."""
    given = sidebands(design)
    if design.packs:
        given = [_plain(field) for field in given]
    return _beat(design, design.decoder, given + _marks(design))


def output_fields(design: Design) -> list[Field]:
    given = [] if design.packs else sidebands(design) + _marks(design)
    return _beat(design, not design.decoder, [field for field in given if field.comes_out])


def masks_lanes(design: Design) -> bool:
    """Whether a lane may be marked as holding no data."""
    return design.packets or (isinstance(design, Core) and not design.decoder)


def bare_fields(design: Design) -> tuple[list[Field], list[Field]]:
    """The inputs and the outputs of `bare`, which has no tlast and repeats no input."""
    given = [field for field in input_fields(design) if field.name != "last"]
    return given, [field for field in output_fields(design) if not field.comes_out]


def signature(fields: Iterable[Field]) -> str:
    """An identifier that differs for each shape of beat."""
    return "_".join(f"{field.name}{field.count or 1}x{field.bits}" for field in fields)


def lanes_in_byte(byte: int, lanes: int, bits: int) -> range:
    """The lanes that have a bit in one byte of tdata."""
    return range(8 * byte // bits, min((8 * byte + 7) // bits + 1, lanes))


def bytes_of_lane(lane: int, bits: int) -> range:
    return range(lane * bits // 8, (lane * bits + bits - 1) // 8 + 1)


def _plain(field: Field) -> Field:
    when = "a packet's first beat" if field.per_block else "every beat"
    meaning = field.meaning.replace("block", "packet")
    return replace(field, port="", comes_out=False, meaning=f"{meaning}. It is read with {when}")


def _marks(design: Design) -> list[Field]:
    """What the parts around a core pass to each other through it."""
    if not isinstance(design, Core):
        return []
    mark = partial(Field, port="tuser", comes_out=True)
    if design.decoder:
        return [mark("present", bits=design.blocks)]
    return [
        mark("blocks", bits=design.blocks.bit_length(), per_block=True, comes_late=True),
        mark("kept", bits=1, count=design.lanes, comes_out=not design.numerics.keeps_zero),
    ]


def _bytes(count: int, meaning: str) -> list[Field]:
    return [Field("data", "tdata", 8, count, meaning=meaning), _keep(count), _PACKET_LAST]


def _keep(count: int) -> Field:
    return Field("keep", "tkeep", 1, count, meaning="high if byte i holds data")


def _beat(design: Design, is_mx: bool, user: list[Field]) -> list[Field]:
    if is_mx and design.packs:
        data, *others = _bytes(design.gearing.bus // 8, f"byte i, in the layout {design.layout}")
        return [data, *user, *others]
    kind, bits = (
        ("code", design.numerics.element.bits) if is_mx else ("value", design.float_type.bits)
    )
    meaning = f"the {'element' if is_mx else kind} in lane i"
    data = Field(f"{kind}s", "tdata", bits, design.lanes, singular=kind, meaning=meaning)
    unit = "an E4M3 value" if design.numerics.format == NVFP4 else "code s means 2^(s-127)"
    count, whose = (design.blocks, "block i's") if design.blocks > 1 else (None, "the block's")
    meaning = f"{whose} scale: {unit}"
    scale = Field("scale", "tuser", SCALE_BITS, count, per_block=True, meaning=meaning)
    last = _PACKET_LAST
    if isinstance(design, Core) and design.gathers:
        # The scale that ends a packet must say so before its block's elements have left.
        last = replace(last, per_block=True, comes_late=True)
    elif not design.packets:
        last = replace(last, meaning="carried with its beat")
    return [data, *[scale] * is_mx, *user, *[_keep(-(-data.width // 8))] * design.packets, last]
