"""Verilog from PyMTL3's own translator, and the wrapper that gives it our ports.

That translator names a port `recv__val`, makes an unpacked array of a list of ports, and gives
every module a `clk` and a `reset`.
"""

import math
import re
import tempfile
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

from pymtl3.passes.backends.verilog import VerilogTranslationPass

from mx_pymtl.errors import UsageError
from mx_pymtl.support.elaboration import separate_elaboration
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.ports import Place, Port, field_places, handshakes, module_header, top_ports
from mx_pymtl.verilog.printer.text import indent, instance

_PORT = re.compile(r"\s*(input|output)\b(.*?)(\w+)\s*(?:\[0:(\d+)\])?\s*", re.S)
_VECTOR = re.compile(r"\s*(?:(?:logic|wire|reg|bit|unsigned)\s*)*(?:\[\s*(\d+)\s*:\s*0\s*\]\s*)?")
_CONTROLS = ("clk", "enable")


class Declared(NamedTuple):
    """A port in a module's header.

    `bits` is None if the width cannot be read. `length` is that of an unpacked array, or None.
    """

    name: str
    is_input: bool
    bits: int | None
    length: int | None


def translated(component: Any, name: str) -> str:
    """Return the Verilog that PyMTL3's translator writes for a copy of `component`."""
    copy = type(component)(*component._dsl.args, **component._dsl.kwargs)
    # This holds what `set_param` was given.
    copy._dsl.param_tree = deepcopy(component._dsl.param_tree)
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
    ports = []
    for declaration in header[1].split(",") if header else ():
        if found := _PORT.fullmatch(declaration):
            direction, kind, name, last = found.groups()
            vector = _VECTOR.fullmatch(kind)
            bits = int(vector[1] or 0) + 1 if vector else _struct_bits(code, kind.strip())
            length = int(last) + 1 if last else None
            ports.append(Declared(name, direction == "input", bits, length))
    return ports


def _struct_bits(code: str, name: str) -> int | None:
    """Return the width of a packed struct of plain vectors, or None if `name` is no such type."""
    struct = re.search(rf"struct packed \{{([^{{}}]*)\}}\s*{re.escape(name)}\s*;", code)
    members = struct[1].split(";")[:-1] if struct else []
    if not members or not all(member.split()[0] == "logic" for member in members):
        return None
    sizes = ([int(top) + 1 for top in re.findall(r"\[(\d+):0\]", member)] for member in members)
    return sum(map(math.prod, sizes))


def has_pymtl_ports(text: str, top: str) -> bool:
    return any("__" in port.name or port.length for port in declared_ports(text, top))


def wrapper_text(unit: Unit, text: str, inner: str, name: str, shows_controls: bool) -> str:
    """Return the module `name`, which has the ports of `unit` and holds the module `inner`.

    A bare design has no reset, and may have no clock. If the wrapper `shows_controls`, it has both
    all the same, so that a proof can see if they matter. Otherwise it holds them low.
    """
    ports, places = top_ports(unit), field_places(unit)
    signals = _control_signals(unit)
    for control in ("clk", "reset"):
        if control not in signals:
            signals[control] = control if shows_controls else "1'b0"
            ports += [Port(control, True)] if shows_controls else []
    body, wiring = [], {}
    for port in declared_ports(text, inner):
        if port.name in signals:
            _check_size(port, 1, None)
            wiring[port.name] = signals[port.name]
        else:
            wiring[port.name], lines = _connection(port, places, inner)
            body += lines
    for place in places:
        if place.padding and not place.port.is_input:
            body.append(f"assign {place.port.name}[{place.field.width} +: {place.padding}] = 0;")
    body += instance(inner, "core", wiring)
    return "\n".join([*module_header(name, ports), *indent(body), "endmodule\n"])


def _control_signals(unit: Unit) -> dict[str, str]:
    """Return what the wrapper connects to the clock, the reset and the handshake."""
    if unit.has_handshake:
        shaking = {"__".join(name.rsplit("_", 1)): x.name for name, x in handshakes(unit).items()}
        return {"clk": "aclk", "reset": "~aresetn", **shaking}
    # A bare design takes a beat in every cycle, and has no tlast.
    signals = {"recv__val": "1'b1", "send__rdy": "1'b1", "recv__last": "1'b0"}
    signals |= dict.fromkeys(("recv__rdy", "send__val", "send__last"), "")
    return signals | {port.name: port.name for port in top_ports(unit) if port.name in _CONTROLS}


def _connection(port: Declared, places: list[Place], module: str) -> tuple[str, list[str]]:
    """Return what a data port is connected to, and any lines of Verilog that this needs."""
    stream, _, field = port.name.partition("__")
    if field == "msg" and (own := [place for place in places if place.stream == stream]):
        _check_size(port, sum(place.field.width for place in own), None)
        # The first field of a bitstruct has the highest bits.
        return "{" + ", ".join(place.selection for place in own) + "}", []
    for place in places:
        names = place.port.name, f"{place.stream}__{place.field.name}"
        if port.name in names and port.is_input == place.port.is_input:
            if not port.length:
                _check_size(port, place.field.width, None)
                return place.selection, []
            _check_size(port, place.field.bits, place.field.count)
            return f"{port.name}_lanes", _array_lines(port, place)
    raise UsageError(f"with these options, {module} has no use for its port `{port.name}`")


def _check_size(port: Declared, bits: int, length: int | None) -> None:
    if port.bits is None:
        advice = f"declare it as logic [{bits - 1}:0]"
        raise UsageError(f"cannot read the width of the port `{port.name}`; {advice}")
    if (port.bits, port.length) != (bits, length):
        wanted = f"{length} lanes of {bits} bits" if length else f"{bits} bits"
        raise UsageError(f"with these options, the port `{port.name}` must have {wanted}")


def _array_lines(port: Declared, place: Place) -> list[str]:
    """Return the lines that join an unpacked array to the lanes of one of our ports."""
    bits, count = place.field.bits, place.field.count or 1
    lines = [f"wire [{bits - 1}:0] {port.name}_lanes [0:{count - 1}];"]
    for lane in range(count):
        inner = f"{port.name}_lanes[{lane}]"
        outer = f"{place.port.name}[{place.low + lane * bits} +: {bits}]"
        if place.port.width == 1:
            outer = place.port.name
        target, source = (inner, outer) if port.is_input else (outer, inner)
        lines.append(f"assign {target} = {source};")
    return lines
