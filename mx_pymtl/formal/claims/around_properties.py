"""A design's parameters and signals, as lines to precede packing.sv, unpacking.sv or credit.sv."""

import re
from typing import Any

from mx_pymtl.formal.claims.judge import property_text
from mx_pymtl.rtl.probes import AROUND_PROBES
from mx_pymtl.rtl.stream.fifo import SLICE_BITS
from mx_pymtl.spec.layouts import GGUF, PLANES
from mx_pymtl.units.pipeline import Credit
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.emit import VerilogSource
from mx_pymtl.verilog.ports import field_places

# What must hold in every cycle. A property's other outputs describe a state.
RULINGS = ("framed", "in_order", "shown", "lively")
_OUTPUTS = ("assumed", "idle", "sound", "quiet", *RULINGS)
_SIDES = "format_code|tensor_scale"
# The properties read these as zeros where a design lacks them.
_OPTIONAL = re.compile(
    r"\b(?:[sm]_axis_scale_t\w+|core_(?:recv|send)_(?:side|kept|random_bits)|given_side|random_bits)\b"
)


def known_as(unit: Unit, port: str) -> str:
    """Return the name by which the SystemVerilog properties refer to one port of the design.

    They call the format code and the tensor scale both `side`.
    """
    return "given_side" if re.fullmatch(_SIDES, port) else re.sub(_SIDES, "side", port)


def property_source(unit: Any, widths: dict[str, int]) -> VerilogSource:
    """Return the SystemVerilog property that the logic around an inner pipeline must keep.

    `widths` has the width of each signal that the property is given.
    """
    name, head = type(unit).__name__.lower(), _credit if isinstance(unit, Credit) else _layout
    body = property_text(name, "ring")
    probes = [prefix + name for name in AROUND_PROBES for prefix in ("", "next_")]
    absent = dict.fromkeys(n for n in (*_OPTIONAL.findall(body), *probes) if n not in widths)
    ports = [f"input logic [{width - 1}:0] {name}" for name, width in widths.items()]
    lanes = unit.inner.arithmetic.lanes
    lines = [
        *head(unit, widths),
        f"module around_property ({', '.join(ports)}, output logic {', '.join(_OUTPUTS)});",
        *(f"wire [{_absent_bits(lanes, name) - 1}:0] {name} = 0;" for name in absent),
    ]
    return VerilogSource("\n".join([*lines, body]), "around_property")


def _layout(unit: Any, widths: dict[str, int]) -> list[str]:
    numerics, floats, gearing = unit.in_lanes.numerics, unit.in_lanes.float_type, unit.gearing
    by_code = [numerics.bits_of(code) for code in range(8)]
    parameters = {
        "PLANES": gearing.layout == PLANES,
        "GGUF": gearing.layout == GGUF,
        "BUS": gearing.bus,
        "LANES": gearing.lanes,
        "BEATS": gearing.beats,
        "BLOCKS": gearing.blocks,
        "BLOCK_SIZE": numerics.block_size,
        "BITS": numerics.element.bits,
        "NARROWEST": min(by_code),
        "FLOAT_BYTES": floats.bits // 8,
        "HAS_SIDE": numerics.side is not None,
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


def _credit(unit: Any, widths: dict[str, int]) -> list[str]:
    """Return the Verilog macros and parameters that adapt the property credit.sv to a design.

    A macro joins a beat's fields, first lowest.
    """
    places = field_places(unit)[::-1]
    given, made = ([p for p in places if p.port.is_input == way] for way in (True, False))
    payload, data = sum(place.field.width for place in made), made[-1].field.width
    size = min(SLICE_BITS, payload)
    macros = {
        "GIVEN": [place.selection for place in given],
        "MADE": [place.selection for place in made],
        "INNER_GIVEN": [known_as(unit, f"pipeline_{place.signal}") for place in given],
        "INNER_MADE": [known_as(unit, f"pipeline_{place.signal}") for place in made],
        "USER": ["m_axis_tuser" if "m_axis_tuser" in widths else "1'b0"],
    }
    parameters = {
        "CREDITS": unit.credits,
        "PIPELINE_LATENCY": unit.inner.latency,
        "DATA": data,
        "PAYLOAD": payload,
        "SLICE": size,
        "SLICES": -(-payload // size),
    }
    return [
        *(f"`define {name} {{{', '.join(parts)}}}" for name, parts in macros.items()),
        *(f"localparam {name} = {value};" for name, value in parameters.items()),
    ]


def _absent_bits(lanes: int, name: str) -> int:
    """Return the width of a signal that the design lacks: enough for any bit that a property
    selects.
    """
    return 4 * lanes if name in ("halves", "core_send_kept") else 3
