"""The property of a wrapper: its files in properties/, with the design's parameters and signals.

A property says what one cycle must do, from any state in which its invariants hold. The name of
each output starts with its kind: `claim`, `invariant`, `assumed`, `idle` or `quiet`. The comment
above a claim or an invariant is the message that a user sees if it is refuted.
"""

import re
from typing import Any, NamedTuple

from mx_pymtl.formal.claims.judge import property_text
from mx_pymtl.rtl.probes import AROUND_PROBES
from mx_pymtl.rtl.stream.fast_unpacker import chunk_sizes
from mx_pymtl.rtl.stream.fifo import SLICE_BITS
from mx_pymtl.spec.layouts import GGUF, PLANES, Gearing
from mx_pymtl.spec.options import LANES
from mx_pymtl.units.pipeline import Credit
from mx_pymtl.units.registered import Registered
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.emit import VerilogSource
from mx_pymtl.verilog.ports import Place, field_places, handshakes

_OUTPUT = re.compile(r"(?:// (.*)\.\s+)?assign\s+((?:claim|invariant|assumed|idle|quiet)\w*)\s*=")
_SIDES = "format_code|tensor_scale"
# The properties read these as zeros where a design lacks them.
_OPTIONAL = re.compile(
    r"\b(?:[sm]_axis_scale_t\w+|given_side|random_bits|status|"
    r"(?:core|shifter)_(?:recv|send)_"
    r"(?:side|kept|random_bits|blocks|may_be_empty|flaws|malformed|status))\b"
)


class Property(NamedTuple):
    """The SystemVerilog of a property, and the message of each of its outputs."""

    source: VerilogSource
    messages: dict[str, str]


def known_as(unit: Unit, port: str) -> str:
    """Return the name by which the SystemVerilog properties refer to one port of the design.

    They call the format code and the tensor scale both `side`.
    """
    return "given_side" if re.fullmatch(_SIDES, port) else re.sub(_SIDES, "side", port)


def property_of(unit: Any, widths: dict[str, int]) -> Property:
    """Return the property that the logic around a wrapper's inner units must keep.

    `widths` has the width of each signal that the property is given.
    """
    if isinstance(unit, Credit):
        head, body = _credit(unit, widths), property_text("credit")
    elif isinstance(unit, Registered):
        head, body = _registered(unit, widths), property_text("registered")
    else:
        head, body = _layout(unit), property_text(*_layout_files(unit.gearing))
        if unit.shifter:
            body = _amount_copies(unit.shifter) + body
    messages = {name: text[:1].lower() + text[1:] for text, name in _OUTPUT.findall(body)}
    stated = [text for name, text in messages.items() if name.startswith(("claim", "invariant"))]
    assert all(stated), "a claim has no message"
    assert len(set(stated)) == len(stated), "two claims have the same message"
    probes = [prefix + name for name in AROUND_PROBES for prefix in ("", "next_")]
    absent = dict.fromkeys(n for n in (*_OPTIONAL.findall(body), *probes) if n not in widths)
    ports = [f"input logic [{width - 1}:0] {name}" for name, width in widths.items()]
    lines = [
        *head,
        f"module around_property ({', '.join(ports)}, output logic {', '.join(messages)});",
        *(f"wire [{_absent_bits(name) - 1}:0] {name} = 0;" for name in absent),
        body,
        "endmodule",
        property_text("ring"),
    ]
    return Property(VerilogSource("\n".join(lines), "around_property"), messages)


def _layout_files(gearing: Gearing) -> list[str]:
    if gearing.unpacks:
        return ["unpacking", "fast_unpacker" if gearing.is_pipelined else "unpacker"]
    if not gearing.is_pipelined:
        return ["packing", "words", "packer"]
    after_shifter = ["words", "fast_packer"] if gearing.has_packer else ["whole_words"]
    return ["packing", "aligner", *after_shifter]


def _layout(unit: Any) -> list[str]:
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
        "PIPELINED": gearing.is_pipelined,
        "HAS_PACKER": gearing.has_packer,
        "STATUS": unit.has_status,
        "NAN": numerics.nan_scale_bits,
        # These only say how to read the registers. A wrong one can only fail the proof.
        "CELL": gearing.cell,
        "STRIDE": gearing.stride,
        "CHUNK": gearing.chunk,
        "CAPACITY": gearing.capacity,
        "LIMIT": gearing.limit,
        "SLOTS": gearing.scale_slots,
    }
    sizes = (f"16'd{size}" for size in reversed(chunk_sizes(gearing)))
    return [
        *(f"localparam {name} = {value:d};" for name, value in parameters.items()),
        f"localparam [31:0] WIDTHS = 32'h{''.join(map(str, reversed(by_code)))};",
        f"localparam SIZES = {{{', '.join(sizes)}}};",
        f"localparam [8:0] BUILT = {sum(1 << width for width in set(by_code))};",
    ]


def _amount_copies(shifter: Any) -> str:
    """Return Verilog that joins all the copies of each bit of a shifter's amount."""
    levels, slices = shifter.arithmetic.levels, shifter.arithmetic.lanes
    copies = ["1'b0", *(f"shifter_recv_by_{1 << n}" for n in reversed(range(levels)))]
    return (
        f"localparam LEVELS = {levels}, SLICES = {slices};\n"
        f"wire [LEVELS*SLICES:0] amount_copies = {{{', '.join(copies)}}};\n"
    )


def _credit(unit: Any, widths: dict[str, int]) -> list[str]:
    """Return the Verilog macros and parameters that adapt credit.sv to a design."""
    payload = sum(place.field.width for place in _outputs(unit))
    size = min(SLICE_BITS, payload)
    parameters = {
        "CREDITS": unit.credits,
        "PIPELINE_LATENCY": unit.inner.latency,
        "IS_INNER": int(unit.inner.is_inner),
        "REDUCES": int(unit.arithmetic.reduces),
        "SLICE": size,
        "SLICES": -(-payload // size),
    }
    user = ["m_axis_tuser"] if "m_axis_tuser" in widths and not unit.inner.is_inner else []
    return _beat_macros(unit, widths, {"USER": user}, parameters)


def _registered(unit: Any, widths: dict[str, int]) -> list[str]:
    """Return the Verilog macros and parameters that adapt registered.sv to a design."""
    outputs = [stream for stream in unit.streams if not stream.is_input]
    inputs = {stream.name for stream in unit.streams if stream.is_input}
    passed = {n: port for n, port in handshakes(unit).items() if n.rpartition("_")[0] in inputs}
    macros: dict[str, list[str]] = {
        "VALID": [f"{stream.prefix}_tvalid" for stream in outputs],
        "READY": [f"{stream.prefix}_tready" for stream in outputs],
        "INNER_VALID": [f"unit_{stream.name}_val" for stream in outputs],
        "INNER_READY": [f"unit_{stream.name}_rdy" for stream in outputs],
        "USER": [name for name in ("m_axis_tuser", "status") if name in widths],
        "GIVEN": [port.name for port in passed.values()],
        "INNER_GIVEN": [f"unit_{name}" for name in passed],
    }
    parameters = {
        "STREAMS": len(outputs),
        "FIRST_BITS": sum(field.width for field in outputs[0].fields),
        "HAS_SPARE": int(not unit.inner.latency),
    }
    return _beat_macros(unit, widths, macros, parameters)


def _beat_macros(
    unit: Unit, widths: dict[str, int], more: dict[str, list[str]], parameters: dict[str, int]
) -> list[str]:
    """Return the definitions of a property whose inner unit has the same fields as `unit`.

    A macro joins its signals with the first lowest. `more` adds macros, or signals to a macro.
    """

    def inner(place: Place) -> str:
        return known_as(unit, f"{unit.inner_name}_{place.signal}")

    # An inner unit has no port for an input that it ignores.
    given = [x for x in field_places(unit) if x.port.is_input and inner(x) in widths]
    made = _outputs(unit)
    macros = {
        "GIVEN": [known_as(unit, place.selection) for place in given],
        "MADE": [place.selection for place in made],
        "INNER_GIVEN": list(map(inner, given)),
        "INNER_MADE": list(map(inner, made)),
        "USER": ["1'b0"],
    }
    for name, signals in more.items():
        macros[name] = macros.get(name, []) + signals
    sizes = {"DATA": made[0].field.width, "PAYLOAD": sum(place.field.width for place in made)}
    return [
        *(f"`define {name} {{{', '.join(reversed(parts))}}}" for name, parts in macros.items()),
        *(f"localparam {name} = {value};" for name, value in (sizes | parameters).items()),
    ]


def _outputs(unit: Unit) -> list[Place]:
    return [place for place in field_places(unit) if not place.port.is_input]


def _absent_bits(name: str) -> int:
    """Return the width of a signal that the design lacks: enough for any bit that a property
    selects.
    """
    is_wide = name in ("halves", "core_send_kept") or "_scale" in name
    return 8 * max(LANES) if is_wide else 3
