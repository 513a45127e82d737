"""What a beat carries into and out of a design. Every level builds its ports from this."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from mx_pymtl.formats import FORMAT_CODE_BITS, NVFP4, SCALE_BITS, TENSOR_SCALE_BITS
from mx_pymtl.options import Design


@dataclass(frozen=True)
class Field:
    """One signal, or with a `count` a list of them. `port` is its part of an AXI4-Stream.

    One that is `per_block` is the same on every beat of a block. An input that `comes_out` leaves
    again with its beat. A phase knows one of a list by its `singular`, if it has one.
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
    return _beat(design, design.decoder, sidebands(design))


def output_fields(design: Design) -> list[Field]:
    return _beat(design, not design.decoder, [f for f in sidebands(design) if f.comes_out])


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


def _beat(design: Design, is_mx: bool, user: list[Field]) -> list[Field]:
    kind, bits = (
        ("code", design.numerics.element.bits) if is_mx else ("value", design.float_type.bits)
    )
    meaning = f"the {'element' if is_mx else kind} in lane i"
    data = Field(f"{kind}s", "tdata", bits, design.lanes, singular=kind, meaning=meaning)
    unit = "an E4M3 value" if design.numerics.format == NVFP4 else "code s means 2^(s-127)"
    scale = Field(
        "scale", "tuser", SCALE_BITS, per_block=True, meaning=f"the block's scale: {unit}"
    )
    keep = Field("keep", "tkeep", 1, -(-data.width // 8), meaning="high if byte i holds data")
    ends = "high on a packet's last beat" if design.packets else "carried with its beat"
    last = Field("last", "tlast", 1, comes_out=True, meaning=ends)
    return [data, *[scale] * is_mx, *user, *[keep] * design.packets, last]
