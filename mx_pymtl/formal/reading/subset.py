"""The subset of Verilog in which a simulator and synthesis agree."""

import sys
from collections import defaultdict
from collections.abc import Iterator

from mx_pymtl.errors import UsageError
from mx_pymtl.formal.reading.paths import Bits, whole
from mx_pymtl.formal.reading.process import Process, Read
from mx_pymtl.formal.reading.rules import Rules, Runner
from mx_pymtl.formal.reading.syntax import Node, OutsideSubsetError, Parsed

# These members run nothing by themselves.
_DECLARATIONS = {
    "Parameter", "TypeParameter", "Specparam", "DefParam", "Genvar", "TypeAlias", "EnumValue",
    "ForwardingTypedef", "TransparentMember", "EmptyMember", "ExplicitImport", "WildcardImport",
    "Port", "InterfacePort", "Modport", "FormalArgument", "Iterator", "ElabSystemTask", "LetDecl",
    "Sequence", "Property", "SpecifyBlock",
}  # fmt: skip
_SCOPES = {"Package", "InstanceArray", "GenerateBlockArray", "StatementBlock", "Subroutine"}
# A generated table may be a chain of some thousand operators.
_DEEPEST = 12_000
_GATES = ("and", "nand", "or", "nor", "xor", "xnor", "buf", "not")
_GATES_WITH_ENABLES = ("bufif0", "bufif1", "notif0", "notif1")


def check_subset(parsed: Parsed) -> None:
    """Refuse, with its line, any code that is not known to simulate as its gates do."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, _DEEPEST))
    try:
        runners = [r for scope in (*parsed.packages, parsed.top.body) for r in _runners(scope)]
        Rules(runners, parsed.top.body).check()
    except OutsideSubsetError as error:
        raise parsed.refusal(error) from None
    except RecursionError:
        raise UsageError("an expression is nested too deep to follow; name its parts") from None
    finally:
        sys.setrecursionlimit(usual)


def _runners(scope: Node) -> Iterator[Runner]:
    for member in scope:
        kind = member.kind.name
        if kind in _SCOPES or kind == "GenerateBlock":
            yield from _runners(member) if not member.isUninstantiated else ()
        elif kind == "Instance":
            yield from _ports(member)
            yield from _runners(member.body)
        elif kind == "ProceduralBlock":
            yield _procedure(member)
        elif kind == "Variable":
            yield from _initial_value(member)
        elif kind in ("Net", "ContinuousAssign", "PrimitiveInstance"):
            yield from _continuous(member)
        elif kind not in _DECLARATIONS:
            raise OutsideSubsetError(member, f"a {kind} is outside the subset that can be proved")


def _ports(instance: Node) -> Iterator[Runner]:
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


def _continuous(member: Node) -> Iterator[Runner]:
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


def _initial_value(variable: Node) -> Iterator[Runner]:
    if variable.initializer is not None and variable.lifetime.name == "Static":
        process = Process(variable)
        process.read(variable.initializer)
        process.write_part(whole(variable, variable))
        yield Runner(process, "declared", {})


def _procedure(block: Node) -> Runner:
    process, kind = Process(block), block.procedureKind.name
    if kind in ("Initial", "AlwaysComb", "AlwaysLatch"):
        process.run(block.body)
        return Runner(process, "initial", {}) if kind == "Initial" else _always_comb(process)
    first, *rest = _statements(block.body) or [block.body]
    if first.kind.name == "ConcurrentAssertion" and not rest:
        process.run(first)
        return Runner(process, "clocked", {})
    timing = first.timing.kind.name if first.kind.name == "Timed" and kind != "Final" else ""
    if timing not in ("ImplicitEvent", "SignalEvent", "EventList"):
        raise OutsideSubsetError(block, "a block must be initial, always_comb, or start with @")
    for statement in (first.stmt, *rest):
        process.run(statement)
    if timing == "ImplicitEvent":
        # `@*` is sensitive only to what the statement after it reads.
        (sensed := Process(block)).run(first.stmt)
        return Runner(process, "always", _woken_by_its_reads(sensed).wakes)
    return _woken_by_events(process, getattr(first.timing, "events", [first.timing]))


def _statements(body: Node) -> list[Node]:
    if body.kind.name == "Block" and body.blockKind.name == "Sequential":
        return _statements(body.body)
    members = body.list if body.kind.name == "List" else [body]
    return [s for s in members if s.kind.name != "VariableDeclaration" or s.symbol.initializer]


def _woken_by_its_reads(process: Process) -> Runner:
    """Return a continuous assignment as a process that is sensitive to the signals it reads.

    It is not sensitive to what its functions read.
    """
    return Runner(process, "continuous", _bits([r for r in process.reads if not r.inside]))


def _always_comb(process: Process) -> Runner:
    """Return an always_comb block as a process, with the signals that it is sensitive to.

    It is also sensitive to what its functions read, but not to what a task reads or to what it
    sets.
    """
    sensed = _bits([read for read in process.reads if "Task" not in read.inside])
    own = Runner(process, "", {}).writes
    return Runner(process, "continuous", {s: b & ~own.get(s, 0) for s, b in sensed.items()})


def _woken_by_events(process: Process, events: list[Node]) -> Runner:
    wakes: Bits = defaultdict(int)
    for event in events:
        if event.kind.name != "SignalEvent" or event.iffCondition is not None:
            raise OutsideSubsetError(process.place, "an event must be a signal or its edge")
        if event.edge.name != "None_":
            return Runner(process, "clocked", {})
        is_joined = event.expr.kind.name == "Concatenation"
        for name in event.expr.operands if is_joined else [event.expr]:
            if (part := Process(process.place).path.part(name)) and part.is_exact:
                wakes[part.signal] |= part.mask
            elif part:
                process.reads = [read for read in process.reads if not _is_same(read.place, name)]
    return Runner(process, "always", wakes)


def _is_same(place: Node, name: Node) -> bool:
    return bool(place.kind == name.kind and place.isEquivalentTo(name))


def _bits(reads: list[Read]) -> Bits:
    bits: Bits = defaultdict(int)
    for read in reads:
        bits[read.part.signal] |= read.part.mask
    return bits
