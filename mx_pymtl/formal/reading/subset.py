"""The subset of Verilog in which a simulator and synthesis agree. docs/proofs.md states it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from mx_pymtl.formal.reading.paths import Bits, whole
from mx_pymtl.formal.reading.process import Process, Read
from mx_pymtl.formal.reading.syntax import Node, OutsideSubsetError, Parsed

# These members run nothing by themselves.
_DECLARATIONS = {
    "Parameter", "TypeParameter", "Specparam", "DefParam", "Genvar", "TypeAlias", "EnumValue",
    "ForwardingTypedef", "TransparentMember", "EmptyMember", "ExplicitImport", "WildcardImport",
    "Port", "InterfacePort", "Modport", "FormalArgument", "Iterator", "ElabSystemTask", "LetDecl",
    "Sequence", "Property", "SpecifyBlock",
}  # fmt: skip
_SCOPES = {"Package", "InstanceArray", "GenerateBlockArray", "StatementBlock", "Subroutine"}
_GATES = ("and", "nand", "or", "nor", "xor", "xnor", "buf", "not")
_GATES_WITH_ENABLES = ("bufif0", "bufif1", "notif0", "notif1")


@dataclass(frozen=True)
class _Driver:
    """A process, and when it runs.

    A `declared` initial value comes first. An `initial` or a `continuous` one runs at time zero,
    and a `continuous` or an `always` one whenever a bit of `wakes` changes. The rest are `clocked`.
    """

    process: Process
    kind: str
    wakes: Bits

    @property
    def writes(self) -> Bits:
        sets, defers = self.process.sets, self.process.defers
        return {signal: sets.get(signal, 0) | defers.get(signal, 0) for signal in {*sets, *defers}}


def check_subset(parsed: Parsed) -> None:
    """Refuse, with its line, any code that is not known to simulate as its gates do."""
    try:
        drivers = [d for scope in (*parsed.packages, parsed.top.body) for d in _drivers(scope)]
        _Rules(drivers, parsed.top.body).check()
    except OutsideSubsetError as error:
        raise parsed.refusal(error) from None


def _drivers(scope: Node) -> Iterator[_Driver]:
    for member in scope:
        kind = member.kind.name
        if kind in _SCOPES or kind == "GenerateBlock":
            yield from _drivers(member) if not member.isUninstantiated else ()
        elif kind == "Instance":
            yield from _ports(member)
            yield from _drivers(member.body)
        elif kind == "ProceduralBlock":
            yield _procedure(member)
        elif kind == "Variable":
            yield from _initial_value(member)
        elif kind in ("Net", "ContinuousAssign", "PrimitiveInstance"):
            yield from _continuous(member)
        elif kind not in _DECLARATIONS:
            raise OutsideSubsetError(member, f"a {kind} is outside the subset that can be proved")


def _ports(instance: Node) -> Iterator[_Driver]:
    for connection in instance.portConnections:
        port, outer, process = connection.port, connection.expression, Process(instance)
        if port.kind.name == "InterfacePort" or outer is None:
            continue
        if port.kind.name != "Port" or port.direction.name not in ("In", "Out"):
            raise OutsideSubsetError(instance, f"port `{port.name}` is an inout, or has parts")
        inner = whole(port.internalSymbol or port, instance)
        if port.direction.name == "In":
            process.read(outer)
            process.write_part(inner)
        else:
            process.read_part(inner, instance)
            process.write(outer.left)
        yield _woken_by_its_reads(process)


def _continuous(member: Node) -> Iterator[_Driver]:
    kind, process = member.kind.name, Process(member)
    if getattr(member.syntax and member.syntax.parent, "strength", None) is not None:
        raise OutsideSubsetError(member, "a drive strength is not logic")
    if kind == "ContinuousAssign":
        process.read(member.assignment)
    elif kind == "PrimitiveInstance":
        if member.primitiveType.name not in (*_GATES, *_GATES_WITH_ENABLES):
            raise OutsideSubsetError(member, f"`{member.primitiveType.name}` is not a logic gate")
        for pin in sorted(member.portConnections, key=lambda pin: pin.kind.name == "Assignment"):
            (process.write(pin.left) if pin.kind.name == "Assignment" else process.read(pin))
    elif member.netType.name not in ("wire", "tri", "uwire"):
        raise OutsideSubsetError(member, f"`{member.name}` is a {member.netType.name}; use a wire")
    elif member.initializer is not None:
        process.read(member.initializer)
        process.write_part(whole(member, member))
    yield _woken_by_its_reads(process)


def _initial_value(variable: Node) -> Iterator[_Driver]:
    if variable.initializer is not None and variable.lifetime.name == "Static":
        process = Process(variable)
        process.read(variable.initializer)
        process.write_part(whole(variable, variable))
        yield _Driver(process, "declared", {})


def _procedure(block: Node) -> _Driver:
    process, kind = Process(block), block.procedureKind.name
    if kind in ("Initial", "AlwaysComb", "AlwaysLatch"):
        process.run(block.body)
        return _Driver(process, "initial", {}) if kind == "Initial" else _always_comb(process)
    first, *rest = _statements(block.body) or [block.body]
    if first.kind.name == "ConcurrentAssertion" and not rest:
        process.run(first)
        return _Driver(process, "clocked", {})
    timing = first.timing.kind.name if first.kind.name == "Timed" and kind != "Final" else ""
    if timing not in ("ImplicitEvent", "SignalEvent", "EventList"):
        raise OutsideSubsetError(block, "a block must be initial, always_comb, or start with @")
    for statement in (first.stmt, *rest):
        process.run(statement)
    if timing == "ImplicitEvent":
        # `@*` hears only the statement that it stands before.
        (heard := Process(block)).run(first.stmt)
        return _Driver(process, "always", _woken_by_its_reads(heard).wakes)
    return _woken_by_events(process, getattr(first.timing, "events", [first.timing]))


def _statements(body: Node) -> list[Node]:
    if body.kind.name == "Block" and body.blockKind.name == "Sequential":
        return _statements(body.body)
    members = body.list if body.kind.name == "List" else [body]
    return [s for s in members if s.kind.name != "VariableDeclaration" or s.symbol.initializer]


def _woken_by_its_reads(process: Process) -> _Driver:
    """Not by what the functions that it calls read."""
    return _Driver(process, "continuous", _bits([r for r in process.reads if not r.inside]))


def _always_comb(process: Process) -> _Driver:
    """It hears the functions that it calls too, but no task, and nothing that it sets."""
    heard = _bits([read for read in process.reads if "Task" not in read.inside])
    own = _Driver(process, "", {}).writes
    return _Driver(process, "continuous", {s: b & ~own.get(s, 0) for s, b in heard.items()})


def _woken_by_events(process: Process, events: list[Node]) -> _Driver:
    wakes: Bits = defaultdict(int)
    for event in events:
        if event.kind.name != "SignalEvent" or event.iffCondition is not None:
            raise OutsideSubsetError(process.place, "an event must be a signal or its edge")
        if event.edge.name != "None_":
            return _Driver(process, "clocked", {})
        is_joined = event.expr.kind.name == "Concatenation"
        for name in event.expr.operands if is_joined else [event.expr]:
            if (part := Process(process.place).path.part(name)) and part.is_exact:
                wakes[part.signal] |= part.mask
    return _Driver(process, "always", wakes)


def _bits(reads: list[Read]) -> Bits:
    bits: Bits = defaultdict(int)
    for read in reads:
        bits[read.part.signal] |= read.part.mask
    return bits


class _Rules:
    def __init__(self, drivers: list[_Driver], top: Node) -> None:
        self.drivers = [driver for driver in drivers if driver.writes]
        self.writers: dict[Node, list[tuple[_Driver, int]]] = defaultdict(list)
        self.listeners: dict[Node, list[_Driver]] = defaultdict(list)
        for driver in self.drivers:
            for signal, bits in driver.writes.items():
                self.writers[signal].append((driver, bits))
            for signal in driver.wakes:
                self.listeners[signal].append(driver)
        self.inputs = [getattr(port, "internalSymbol", None) for port in top.portList]

    def check(self) -> None:
        moving = self._woken_by_the_inputs()
        for driver in self.drivers:
            process = driver.process
            if driver.kind == "clocked":
                continue
            if len(process.delays) > 1 or any(
                bits & process.sets.get(signal, 0) for signal, bits in process.defers.items()
            ):
                raise OutsideSubsetError(process.place, "a block mixes = with <=, or two delays")
            races = [self._check_read(driver, read) for read in process.reads if read.unset]
            if driver.kind in ("initial", "declared"):
                continue
            name = next(iter(driver.writes)).name
            if driver.kind == "always" and all(map(self._is_constant, driver.wakes)):
                raise OutsideSubsetError(
                    process.place,
                    f"the block that sets `{name}` has nothing in its sensitivity list to wake "
                    "it, so a simulator leaves it x; use always_comb or assign",
                )
            races += [bool(self._set_by("initial", *pair)) for pair in driver.writes.items()]
            if any(races) and id(driver) not in moving:
                raise OutsideSubsetError(process.place, f"`{name}` races with an initial block")

    def _check_read(self, driver: _Driver, read: Read) -> bool:
        """Whether it counts on an initial block having run."""
        signal, name = read.part.signal, read.part.signal.name
        fills = self._set_by("initial", signal, read.unset)
        stale = read.unset & driver.process.sets.get(signal, 0)
        if stale and (read.inside or _is_procedure(driver)):
            is_local = read.inside and signal.parentScope.isProceduralContext
            raise OutsideSubsetError(
                read.place,
                f"this reads `{name}` before it sets it, so a simulator reads an old value "
                "that the gates do not have"
                + "; a function that is not automatic keeps it"
                * bool(is_local),
            )
        if any(a & b for i, a in enumerate(fills) for b in fills[:i]):
            raise OutsideSubsetError(read.place, f"two initial blocks race to set `{name}`")
        # In a continuous assignment, a call runs again only when one of its arguments changes.
        is_deaf = read.inside and not (read.is_passed or _is_procedure(driver))
        if not is_deaf and not read.unset & ~driver.wakes.get(signal, 0):
            return False
        if driver.kind in ("initial", "declared") and (fills or not self._is_constant(signal)):
            raise OutsideSubsetError(read.place, f"this reads `{name}` only once, at time zero")
        if not self._is_constant(signal):
            raise OutsideSubsetError(
                read.place,
                f"this reads `{name}`, which its sensitivity list leaves out, so it simulates "
                "unlike its gates",
            )
        return bool(fills)

    def _set_by(self, kind: str, signal: Node, bits: int) -> list[int]:
        return [own & bits for by, own in self.writers[signal] if by.kind == kind and own & bits]

    def _is_constant(self, signal: Node) -> bool:
        """A variable that is set only at the start, such as a ROM, need wake nothing."""
        kinds = {driver.kind for driver, _ in self.writers[signal]}
        return bool(kinds) and kinds <= {"initial", "declared"} and signal not in self.inputs

    def _woken_by_the_inputs(self) -> set[int]:
        """The drivers that run again when an input of the top module changes."""
        woken, pending = set(), list(self.inputs)
        while pending:
            for driver in self.listeners[pending.pop()]:
                if id(driver) not in woken:
                    woken.add(id(driver))
                    pending += driver.writes
        return woken


def _is_procedure(driver: _Driver) -> bool:
    """A continuous assignment hears its own changes, and so may read what it sets."""
    return bool(driver.process.place.kind.name in ("ProceduralBlock", "Variable"))
