"""Verilog from PyMTL3's own translator, and the wrapper that gives it our ports.

That translator names a port `recv__val`, makes an unpacked array of a list of ports, and gives
every module a `clk` and a `reset`.
"""

import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from pymtl3.passes.backends.verilog import VerilogTranslationPass

from mx_pymtl.errors import UsageError
from mx_pymtl.support.elaboration import separate_elaboration
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.ports import Place, field_places, handshakes, module_header, top_ports
from mx_pymtl.verilog.printer.text import indent, instance


class Declared(NamedTuple):
    """A port in a module's header. `length` is that of an unpacked array, or else None."""

    name: str
    is_input: bool
    length: int | None


def translated(component: Any, name: str) -> str:
    """Return the Verilog that PyMTL3's translator writes for a copy of `component`."""
    copy = type(component)(*component._dsl.args, **component._dsl.kwargs)
    with tempfile.TemporaryDirectory() as folder, separate_elaboration():
        path = Path(folder, f"{name}.v")
        copy.elaborate()
        copy.set_metadata(VerilogTranslationPass.enable, True)
        copy.set_metadata(VerilogTranslationPass.explicit_module_name, name)
        copy.set_metadata(VerilogTranslationPass.explicit_file_name, str(path))
        try:
            copy.apply(VerilogTranslationPass())
        # The translator's errors have no common base class.
        except Exception as error:
            cause = " ".join(str(error).replace("^", " ").split())
            raise UsageError(f"PyMTL3 cannot translate {type(copy).__name__}: {cause}") from None
        text = path.read_text()
    # These comments hold local paths and addresses, which would make the text differ between runs.
    return re.sub(r"(?m)^ *// (At |Full name: ).*\n", "", text)


def declared_ports(text: str, top: str) -> list[Declared]:
    """Return the ports that are declared one by one in the header of the module `top`."""
    code = re.sub(r"//[^\n]*|/\*.*?\*/|\(\*\s.*?\*\)", "", text, flags=re.S)
    header = re.search(rf"\bmodule\s+{top}\s*\((.*?)\)\s*;", code, re.S)
    pattern = r"\s*(input|output)\b.*?(\w+)\s*(?:\[0:(\d+)\])?\s*"
    matches = (re.fullmatch(pattern, x, re.S) for x in header[1].split(",")) if header else ()
    return [
        Declared(found[2], found[1] == "input", int(found[3]) + 1 if found[3] else None)
        for found in matches
        if found
    ]


def has_pymtl_ports(text: str, top: str) -> bool:
    return any("__" in port.name or port.length for port in declared_ports(text, top))


def wrapper_text(unit: Unit, text: str, inner: str, name: str) -> str:
    """Return the module `name`, which has the ports of `unit` and holds the module `inner`."""
    signals = _control_signals(unit)
    places = field_places(unit)
    body, wiring = [], {}
    for port in declared_ports(text, inner):
        stream, _, field = port.name.partition("__")
        named = [p for p in places if port.name in (p.port.name, f"{p.stream}__{p.field.name}")]
        if port.name in signals:
            wiring[port.name] = signals[port.name]
        elif field == "msg" and unit.has_handshake:
            # The first field of a bitstruct has the highest bits.
            parts = (place.selection for place in places if place.stream == stream)
            wiring[port.name] = "{" + ", ".join(parts) + "}"
        elif named and port.length:
            body += _array_lines(port, named[0])
            wiring[port.name] = f"{port.name}_lanes"
        elif named:
            wiring[port.name] = named[0].selection
        elif field and not unit.has_handshake:
            # A bare design has no tlast, and gives no input back.
            wiring[port.name] = "1'b0" if port.is_input else ""
        else:
            raise UsageError(f"with these options, {inner} has no use for its port `{port.name}`")
    for place in places:
        if place.padding and not place.port.is_input:
            body.append(f"assign {place.port.name}[{place.field.width} +: {place.padding}] = 0;")
    body += instance(inner, "core", wiring)
    return "\n".join([*module_header(name, top_ports(unit)), *indent(body), "endmodule\n"])


def _control_signals(unit: Unit) -> dict[str, str]:
    """Return what the wrapper connects to the clock, the reset and the handshake."""
    if unit.has_handshake:
        shaking = {
            "__".join(name.rsplit("_", 1)): port.name for name, port in handshakes(unit).items()
        }
        return {"clk": "aclk", "reset": "~aresetn", **shaking}
    clock = "clk" if unit.latency else "1'b0"
    always_moving = {"recv__val": "1'b1", "send__rdy": "1'b1", "recv__rdy": "", "send__val": ""}
    return {"clk": clock, "reset": "1'b0", "enable": "enable", **always_moving}


def _array_lines(port: Declared, place: Place) -> list[str]:
    """Return the lines that join an unpacked array to the lanes of one of our ports."""
    bits, count = place.field.bits, place.field.count
    if count is None or port.length != count:
        raise UsageError(f"`{port.name}` has {port.length} lanes, but these options need {count}")
    lines = [f"wire [{bits - 1}:0] {port.name}_lanes [0:{count - 1}];"]
    for lane in range(count):
        inner = f"{port.name}_lanes[{lane}]"
        outer = f"{place.port.name}[{place.low + lane * bits} +: {bits}]"
        if place.port.width == 1:
            outer = place.port.name
        target, source = (inner, outer) if port.is_input else (outer, inner)
        lines.append(f"assign {target} = {source};")
    return lines
