"""Finding what drives each wire in one module of Yosys's JSON."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from mx_pymtl.errors import UsageError
from mx_pymtl.formal.reading.cells import BITWISE, WORDWISE, ZERO, Bits, Operands, extend, window
from mx_pymtl.formal.reading.cells import X as UNKNOWN
from mx_pymtl.formal.solvers.gates import Gates

# Yosys's number for one bit of a wire, or one of "01xz".
Wire = int | str
Json = dict[str, Any]


# A large design has a million of these, and a frozen dataclass is slow to construct.
@dataclass(slots=True)
class Logic:
    outputs: list[Wire]
    inputs: list[Wire]
    compute: Callable[[Gates, Bits], Bits]


@dataclass(frozen=True)
class Register:
    clock: Wire
    next: Wire
    enable: Wire
    starts_high: bool


@dataclass(frozen=True)
class Pin:
    """A wire's driver that is a port: one bit of a submodule's output, or of this module's input.

    For an input, `instance` is None.
    """

    instance: str | None
    port: str
    index: int


@dataclass(frozen=True)
class Unsupported:
    """A wire's driver that the prover cannot model, such as a latch.

    It is refused only if an output depends on it.
    """

    fault: str


Driver = Logic | Register | Pin | Unsupported


def drivers_of(name: str, modules: Json) -> dict[Wire, Driver]:
    module = modules[name]
    drivers: dict[Wire, Driver] = {}
    ports = {wire for port in module["ports"].values() for wire in port["bits"]}
    for wire, driver in _driven_wires(module, modules):
        if isinstance(wire, str) or (wire in drivers and wire in ports):
            raise refusal(wire, module, f"in module {name} has two drivers")
        # Two loops may share a counter, which nothing reads afterwards.
        drivers[wire] = Unsupported("has two drivers") if wire in drivers else driver
    return drivers


def refusal(wire: Wire, module: Json, fault: str) -> UsageError:
    for name, net in module["netnames"].items():
        if wire in net["bits"] and name[0] != "$":
            place = f"line {line_of(net)}: " if line_of(net) else ""
            return UsageError(f"{place}`{name}` {fault}")
    return UsageError(f"a wire {fault}")


def line_of(item: Json) -> int:
    """Return the line of the source that a cell or a net comes from, or 0 if that is not known."""
    found = re.search(r"sv:(\d+)", item["attributes"].get("src", ""))
    return int(found[1]) if found else 0


def _driven_wires(module: Json, modules: Json) -> Iterator[tuple[Wire, Driver]]:
    for name, port in module["ports"].items():
        if port["direction"] == "inout":
            raise UsageError(f"port `{name}` is an inout, which cannot be proved")
        if port["direction"] == "input":
            yield from ((wire, Pin(None, name, i)) for i, wire in enumerate(port["bits"]))
    ones = set(_initial_ones(module))
    for name, cell in module["cells"].items():
        kind, pins = cell["type"], cell["connections"]
        outputs = [pin for pin in pins if cell["port_directions"][pin] == "output"]
        if kind in modules:
            for pin in outputs:
                yield from ((wire, Pin(name, pin, i)) for i, wire in enumerate(pins[pin]))
        elif kind == "$dff" or kind == "$dffe":
            yield from _registers(cell, ones)
        elif logic := _logic(cell, module):
            yield from ((wire, part) for part in logic for wire in part.outputs)
        else:
            fault = "comes from a latch" if "latch" in kind else f"comes from a {kind} cell"
            yield from ((wire, Unsupported(fault)) for pin in outputs for wire in pins[pin])


def _number(cell: Json, parameter: str, default: int = 0) -> int:
    value = cell["parameters"].get(parameter)
    return default if value is None else int(value, 2)


def _initial_ones(module: Json) -> Iterator[Wire]:
    for net in module["netnames"].values():
        digits = str(net["attributes"].get("init", ""))[::-1]
        yield from (wire for wire, digit in zip(net["bits"], digits, strict=False) if digit == "1")


def _registers(cell: Json, ones: set[Wire]) -> Iterator[tuple[Wire, Driver]]:
    pins = cell["connections"]
    is_plain = _number(cell, "CLK_POLARITY") and _number(cell, "EN_POLARITY", 1)
    for q, d in zip(pins["Q"], pins["D"], strict=True):
        register = Register(pins["CLK"][0], d, pins.get("EN", ["1"])[0], q in ones)
        yield q, register if is_plain else Unsupported("is a register on a falling edge")


def _logic(cell: Json, module: Json) -> list[Logic]:
    """Return the gate-level logic of one Yosys cell, or nothing if its kind is not supported.

    A bitwise cell is split into its bits, since one bit of a vector may feed another without a
    loop.
    """
    kind, pins = cell["type"], cell["connections"]
    if kind.startswith("$memrd"):
        return _read_only_memory(cell, module)
    if kind == "$tribuf":
        kind, pins = "$mux", {"A": ["z"], "B": pins["A"], "S": pins["EN"], "Y": pins["Y"]}
        pins["A"] *= len(pins["Y"])
    if kind not in BITWISE and kind not in WORDWISE:
        return []
    a, b, select, result = (pins.get(pin, []) for pin in "ABSY")
    width, a_signed, b_signed = len(result), _number(cell, "A_SIGNED"), _number(cell, "B_SIGNED")
    if kind in ("$shl", "$shr") and set(b) <= {"0", "1"}:
        a = extend(a, max(len(a), width), bool(a_signed), "0")
        places = min(int("0" + "".join(reversed(b)), 2), len(a))
        kind, a, b, a_signed = "$pos", ["0"] * places + a if kind == "$shl" else a[places:], [], 0
        a = a or ["0"]
    if kind in BITWISE:
        signed = bool(a_signed and (b_signed or not b))
        words = [extend(word, width, signed, "0") for word in (a, b) if word]
        words += [extend(select, width, True, "0")] if select else []
        compute = partial(_one_bit, BITWISE[kind])
        return [Logic([y], inputs, compute) for y, *inputs in zip(result, *words, strict=True)]

    def whole(gates: Gates, bits: Bits) -> Bits:
        parts = bits[: len(a)], bits[len(a) : len(a + b)], bits[len(a + b) :]
        operands = Operands(*parts, bool(a_signed), bool(b_signed), width)
        return extend(WORDWISE[kind](gates, operands), width, False, ZERO)

    return [Logic(result, a + b + select, whole)]


def _one_bit(function: Callable[..., Any], gates: Gates, bits: Bits) -> Bits:
    return [function(gates, *bits)]


def _read_only_memory(read: Json, module: Json) -> list[Logic]:
    """Return the logic that reads a memory which only `initial` writes. A word left out is x."""
    name = read["parameters"]["MEMID"]
    users = [c for c in module["cells"].values() if c["parameters"].get("MEMID") == name]
    if _number(read, "CLK_ENABLE") or any(c["type"].startswith("$memwr") for c in users):
        return []
    fills = [c for c in users if c["type"].startswith("$meminit")]
    fills.sort(key=lambda cell: _number(cell, "PRIORITY"))
    words = [read["connections"]["ADDR"]]
    memory = module["memories"][name.removeprefix("\\")]
    width, first = memory["width"], memory["start_offset"]
    for pins in (fill["connections"] for fill in fills):
        words += [pins["ADDR"], pins.get("EN", ["1"] * width), pins["DATA"]]

    def look_up(gates: Gates, bits: Bits) -> Bits:
        rest = iter(bits)
        address, *given = ([next(rest) for _ in word] for word in words)
        contents = [UNKNOWN] * (first + memory["size"]) * width
        for where, enables, data in zip(given[::3], given[1::3], given[2::3], strict=True):
            if first < 0 or any(value > 1 or unknown for value, unknown in where + enables):
                raise UsageError(f"cannot tell what memory `{name[1:]}` holds")
            start = width * sum(value << i for i, (value, _) in enumerate(where))
            for i, bit in enumerate(data, start):
                if enables[i % width][0] and first * width <= i < len(contents):
                    contents[i] = bit
        return window(gates, contents, address, width, UNKNOWN, width)

    return [Logic(read["connections"]["DATA"], [w for word in words for w in word], look_up)]
