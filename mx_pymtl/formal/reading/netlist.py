"""Flattening Yosys's tree of modules into one Circuit, with only what the outputs depend on."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

from mx_pymtl.errors import UsageError
from mx_pymtl.formal.reading import drivers
from mx_pymtl.formal.reading.cells import BITWISE, ONE, ZERO, Bit, X
from mx_pymtl.formal.reading.circuit import Circuit
from mx_pymtl.formal.reading.drivers import Driver, Json, Logic, Pin, Register, Wire
from mx_pymtl.formal.solvers.gates import FALSE, Gates, Word, join
from mx_pymtl.rtl.probes import PROBES, WIRES
from mx_pymtl.verilog.emit import Probes
from mx_pymtl.verilog.printer.modules import Probe

# A user's file may speed up its proof by giving the largest key this name, at any depth.
_HINT = "shared_scale.largest"


class MissingSignalError(UsageError):
    """The error for a design that lacks an inner signal which its proof looks at."""

    def __init__(self, module: str, kind: str, path: str, meaning: str) -> None:
        super().__init__(f"the proof needs {meaning}, but {module} has no such {kind} `{path}`")
        self.claim = f"a {kind} holds {meaning}\n  `{path}` is constant, or nothing reads it"


@dataclass
class _Instance:
    path: str
    module: Json
    drivers: dict[Wire, Driver]
    parent: "_Instance | None"
    pins: dict[str, list[Wire]]
    children: dict[str, "_Instance"] = field(default_factory=dict)
    bits: dict[Wire, Bit] = field(default_factory=lambda: {"0": ZERO, "1": ONE, "x": X, "z": X})


def flatten(modules: Json, top: str, probes: Probes | None = None) -> Circuit:
    """Flatten Yosys's module `top` into one circuit of gates, and find its inner signals `probes`.

    If no probes are given, only the largest key is looked for.
    """
    return _Flattener(modules, top).circuit(probes)


class _Flattener:
    def __init__(self, modules: Json, top: str) -> None:
        self.modules, self.name, self.logic = modules, top, Gates()
        self.drivers = cache(lambda name: drivers.drivers_of(name, modules))
        self.top = self._instantiate(top, "", None, {})
        self.nets = dict(self._nets(self.top))
        self.registers: list[tuple[_Instance, Register, int]] = []
        self.states: set[int] = set()

    def circuit(self, probes: Probes | None) -> Circuit:
        logic, top, inputs, outputs = self.logic, self.top, {}, {}
        for name, port in top.module["ports"].items():
            if port["direction"] == "input":
                inputs[name] = logic.free_word(len(port["bits"]))
                top.bits |= {w: (x, FALSE) for w, x in zip(port["bits"], inputs[name], strict=True)}
        for name, port in top.module["ports"].items():
            if port["direction"] == "output":
                outputs[name] = [self._bit(top, wire) for wire in port["bits"]]
        found = self._hint() if probes is None else self._probes(probes)

        # The list grows as each register's logic finds others.
        next_state, clocks, ones = {}, set(), set()
        for instance, register, state in self.registers:
            wires = register.next, register.enable, register.clock
            given, enable, clock = (self._bit(instance, wire) for wire in wires)
            next_state[state] = BITWISE["$mux"](logic, (state, FALSE), given, enable)
            clocks.add(clock)
            ones |= {state} if register.starts_high else set()
        if clocks - {(inputs[name][0], FALSE) for name in ("clk", "aclk") if name in inputs}:
            raise UsageError(f"{self.name} has a register that is not on its clock port")

        def settle(bit: Bit) -> int:
            return logic.choose(bit[1], logic.free(), bit[0]) if bit[1] else bit[0]

        return Circuit(
            logic,
            inputs,
            outputs={name: list(map(settle, bits)) for name, bits in outputs.items()},
            next_state={state: settle(bit) for state, bit in next_state.items()},
            starts_high=frozenset(ones),
            probes={name: found.get(name, []) for name in PROBES},
            shows_x=logic.any(bit[1] for bits in outputs.values() for bit in bits),
            stores_x=logic.any(bit[1] for bit in next_state.values()),
        )

    def _instantiate(
        self, name: str, path: str, parent: _Instance | None, pins: dict[str, list[Wire]]
    ) -> _Instance:
        instance = _Instance(path, self.modules[name], self.drivers(name), parent, pins)
        for child, cell in instance.module["cells"].items():
            if cell["type"] in self.modules:
                place, pins = f"{path}{child}.", cell["connections"]
                instance.children[child] = self._instantiate(cell["type"], place, instance, pins)
        return instance

    def _nets(self, instance: _Instance) -> Iterator[tuple[str, tuple[_Instance, list[Wire]]]]:
        for name, net in instance.module["netnames"].items():
            if not net["hide_name"]:
                yield instance.path + name, (instance, net["bits"])
        for child in instance.children.values():
            yield from self._nets(child)

    def _probes(self, probes: Probes) -> dict[str, list[Word]]:
        return {
            name: [join(self._probe(name, part) for part in word) for word in words]
            for name, words in probes.items()
        }

    def _probe(self, name: str, probe: Probe) -> Word:
        instance, wires = self.nets.get(probe.path, (self.top, []))
        word = [self._bit(instance, wire)[0] for wire in wires[probe.low :][: probe.width]]
        if len(word) == probe.width and (name in WIRES or self.states.issuperset(word)):
            return word
        kind = "signal" if name in WIRES else "register"
        raise MissingSignalError(self.name, kind, probe.path, PROBES[name])

    def _hint(self) -> dict[str, list[Word]]:
        """Find the inner signal for a block's largest exponent, if a user's file names one.

        The signal only speeds up the proof. One that no output depends on is ignored.
        """
        for path, (instance, wires) in self.nets.items():
            if f".{path}".endswith(f".{_HINT}"):
                with suppress(KeyError):
                    return {"largest": [[instance.bits[wire][0] for wire in wires]]}
        return {}

    def _bit(self, root: _Instance, root_wire: Wire) -> Bit:
        pending = [(root, root_wire)]
        entered = set()
        while pending:
            instance, wire = pending[-1]
            if wire in instance.bits:
                pending.pop()
                continue
            driver = instance.drivers.get(wire)
            source, wires = self._sources(instance, wire, driver)
            if missing := [(source, w) for w in wires if w not in source.bits]:
                if (id(instance), wire) in entered:
                    raise self._refusal(instance, wire, "is in a combinational loop")
                entered.add((id(instance), wire))
                pending += reversed(missing)
            elif isinstance(driver, Logic):
                results = driver.compute(self.logic, [source.bits[w] for w in wires])
                instance.bits.update(zip(driver.outputs, results, strict=True))
            elif isinstance(driver, Register):
                instance.bits[wire] = self.logic.free(), FALSE
                self.registers.append((instance, driver, instance.bits[wire][0]))
                self.states.add(instance.bits[wire][0])
            else:
                instance.bits[wire] = source.bits[wires[0]]
        return root.bits[root_wire]

    def _sources(
        self, instance: _Instance, wire: Wire, driver: Driver | None
    ) -> tuple[_Instance, list[Wire]]:
        """Return the wires from which `driver` makes `wire` within a cycle, and their instance."""
        if isinstance(driver, Logic):
            return instance, driver.inputs
        if isinstance(driver, Register):
            return instance, []
        if isinstance(driver, Pin):
            if driver.instance is None:
                source, wires = instance.parent, instance.pins.get(driver.port, [])
            else:
                source = instance.children[driver.instance]
                wires = source.module["ports"][driver.port]["bits"]
            return source or instance, wires[driver.index : driver.index + 1] or ["z"]
        raise self._refusal(instance, wire, driver.fault if driver else "has no driver")

    def _refusal(self, instance: _Instance, wire: Wire, fault: str) -> UsageError:
        place = f"{self.name}.{instance.path}".rstrip(".")
        return drivers.refusal(wire, instance.module, f"in {place} {fault}: cannot be proved")
