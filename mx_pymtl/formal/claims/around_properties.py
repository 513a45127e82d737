"""The head of packing.sv, unpacking.sv and credit.sv: a design's parameters, and its signals."""

import re

from mx_pymtl.fields import input_fields, output_fields
from mx_pymtl.formal.claims.judge import property_text
from mx_pymtl.layouts import GGUF, PLANES
from mx_pymtl.options import Design
from mx_pymtl.rtl.points import AROUND_POINTS
from mx_pymtl.rtl.stream.fifo import SLICE_BITS
from mx_pymtl.verilog.emit import VerilogSource
from mx_pymtl.verilog.ports import field_places

# What must hold in every cycle. A property's other outputs describe a state.
RULINGS = ("framed", "in_order", "shown", "lively")
_OUTPUTS = ("assumed", "idle", "sound", "quiet", *RULINGS)
# The properties read these as zeros where a design lacks them.
_OPTIONAL = re.compile(
    r"\b(?:[sm]_axis_scale_t\w+|core_(?:recv|send)_(?:side|kept|random_bits)|given_side|random_bits)\b"
)


def known_as(design: Design, port: str) -> str:
    """To a property, the format code or the tensor scale is the `side`."""
    side = design.numerics.side or "side"
    return "given_side" if port == side else port.replace(side, "side")


def property_source(design: Design, widths: dict[str, int]) -> VerilogSource:
    """`widths` has each signal that the property is given."""
    name = "credit" if not design.packs else "unpacking" if design.decoder else "packing"
    body = property_text(name, "ring")
    points = [prefix + name for name in AROUND_POINTS for prefix in ("", "next_")]
    absent = dict.fromkeys(n for n in (*_OPTIONAL.findall(body), *points) if n not in widths)
    ports = [f"input logic [{width - 1}:0] {name}" for name, width in widths.items()]
    lines = [
        *(_layout(design) if design.packs else _credit(design, widths)),
        f"module around_property ({', '.join(ports)}, output logic {', '.join(_OUTPUTS)});",
        *(f"wire [{_absent_bits(design, name) - 1}:0] {name} = 0;" for name in absent),
    ]
    return VerilogSource("\n".join([*lines, body]), "around_property")


def _layout(design: Design) -> list[str]:
    numerics, gearing = design.numerics, design.gearing
    by_code = [numerics.bits_of(code) for code in range(8)]
    floats = (output_fields if design.decoder else input_fields)(design)[0]
    parameters = {
        "PLANES": design.layout == PLANES,
        "GGUF": design.layout == GGUF,
        "BUS": gearing.bus,
        "LANES": design.lanes,
        "BEATS": design.beats,
        "BLOCKS": design.blocks,
        "BLOCK_SIZE": numerics.block_size,
        "BITS": numerics.element.bits,
        "NARROWEST": min(by_code),
        "FLOAT_BYTES": floats.bits // 8,
        "HAS_SIDE": bool(numerics.side),
        "KEEPS_ZERO": numerics.keeps_zero,
        # These only say how to read the registers. A wrong one can only fail the proof.
        "CELL": gearing.cell,
        "STRIDE": gearing.stride,
        "CHUNK": gearing.chunk,
        "CAPACITY": gearing.capacity,
        "SLOTS": gearing.scale_slots,
    }
    return [
        *(f"localparam {name} = {value:d};" for name, value in parameters.items()),
        f"localparam [31:0] WIDTHS = 32'h{''.join(map(str, reversed(by_code)))};",
        f"localparam [8:0] BUILT = {sum(1 << width for width in set(by_code))};",
    ]


def _credit(design: Design, widths: dict[str, int]) -> list[str]:
    """Each macro joins the fields of a beat, with the first in the low bits."""
    places = field_places(design)[::-1]
    given, made = ([p for p in places if p.port.is_input == way] for way in (True, False))
    payload, data = sum(place.field.width for place in made), made[-1].field.width
    size = min(SLICE_BITS, payload)
    macros = {
        "GIVEN": [place.selection for place in given],
        "MADE": [place.selection for place in made],
        "INNER_GIVEN": [known_as(design, f"pipeline_{place.signal}") for place in given],
        "INNER_MADE": [known_as(design, f"pipeline_{place.signal}") for place in made],
        "USER": ["m_axis_tuser" if "m_axis_tuser" in widths else "1'b0"],
    }
    parameters = {
        "CREDITS": design.credits,
        "PIPELINE_LATENCY": design.pipeline.latency,
        "DATA": data,
        "PAYLOAD": payload,
        "SLICE": size,
        "SLICES": -(-payload // size),
    }
    return [
        *(f"`define {name} {{{', '.join(parts)}}}" for name, parts in macros.items()),
        *(f"localparam {name} = {value};" for name, value in parameters.items()),
    ]


def _absent_bits(design: Design, name: str) -> int:
    """Enough for every bit that a property selects."""
    return 4 * design.lanes if name in ("halves", "core_send_kept") else 3
