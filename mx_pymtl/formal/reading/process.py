"""Running a process as a simulator would, on every path, to see which bits it reads and sets.

Loops are unrolled and calls are followed. A statement or an expression that has no method here is
outside the subset.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product

from mx_pymtl.formal.reading.cases import possible_arms
from mx_pymtl.formal.reading.paths import NAMES, SELECTS, Bits, Part, Path, merge, whole
from mx_pymtl.formal.reading.syntax import Node, OutsideSubsetError

UNROLL_LIMIT = 100_000
_DEEPEST_CALL = 64
# Each kind of expression that only computes, and the names of its operands.
_OPERANDS = {
    **dict.fromkeys(("IntegerLiteral", "UnbasedUnsizedIntegerLiteral", "RealLiteral"), ""),
    **dict.fromkeys(("StringLiteral", "UnboundedLiteral", "LValueReference", "DataType"), ""),
    **dict.fromkeys(("UnaryOp", "Conversion"), "operand"),
    **dict.fromkeys(("BinaryOp", "ValueRange"), "left right"),
    **{f"{kind}AssignmentPattern": "elements" for kind in ("Simple", "Structured", "Replicated")},
    "Concatenation": "operands",
    "Replication": "concat",
    "Inside": "left rangeList",
    "Streaming": "streams",
}
_INDICES = {"ElementSelect": "selector", "RangeSelect": "left right", "MemberAccess": ""}
_PURE = ("$signed", "$unsigned", "$clog2", "$countones", "$countbits", "$onehot", "$onehot0")
_REPORTS = re.compile(r"\$((display|write|strobe|monitor)[bho]?|info|warning|error|fatal|finish)")


@dataclass(frozen=True)
class Read:
    """One read of a signal by a process. `unset` has the bits that it may not have set before."""

    part: Part
    unset: int
    place: Node
    # Whether it is in a Function or a Task that the process calls.
    inside: frozenset[str]
    # Whether it is among the arguments of the outermost call, as it stands.
    is_passed: bool


class Process:
    """One process of the Verilog, which is run on every path to record its reads and writes."""

    def __init__(self, place: Node) -> None:
        self.place, self.path = place, Path(place)
        self.reads: list[Read] = []
        # What some path sets with `=`, and with `<=`.
        self.sets: Bits = defaultdict(int)
        self.defers: Bits = defaultdict(int)
        self.delays: set[str] = set()
        self.counters: set[Node] = set()
        self._calls: list[Node] = []
        self._passed: list[Part] = []
        self._static_results: set[Node] = set()
        self._jumps: dict[str, list[Path]] = {}
        self._is_live, self._iterations = True, 0

    def read(self, expression: Node) -> None:
        kind = expression.kind.name
        operator = expression.op.name if kind in ("UnaryOp", "BinaryOp") else ""
        if kind in NAMES or kind in SELECTS:
            self.read_part(self._locate(expression), expression)
        elif kind == "Assignment" or "crement" in operator:
            self._assign(expression)
        elif kind == "Call":
            self._call(expression)
        elif kind == "ConditionalOp":
            self._choose(_condition(expression), expression.left, expression.right, self.read)
        elif operator in ("LogicalAnd", "LogicalOr"):
            arms = [expression.right, None][:: 1 if operator == "LogicalAnd" else -1]
            self._choose(expression.left, arms[0], arms[1], self.read)
        elif kind in _OPERANDS:
            for operand in _children(expression, _OPERANDS[kind]):
                self.read(operand)
        else:
            raise _unknown(expression)

    def read_part(self, part: Part | None, place: Node) -> None:
        if part and not self._is_fresh(part.signal):
            unset = part.mask & ~self.path.done.get(part.signal, 0)
            inside = frozenset(call.subroutineKind.name for call in self._calls)
            passed = (p.mask for p in self._passed if p.signal is part.signal)
            self.reads.append(Read(part, unset, place, inside, any(not unset & ~p for p in passed)))

    def write(self, target: Node, value: Node = None, is_deferred: bool = False) -> None:
        if target.kind.name in ("Concatenation", "Streaming", "SimpleAssignmentPattern"):
            for member in _children(target, _OPERANDS[target.kind.name]):
                self.write(member.left if _is_out(member) else member, None, is_deferred)
        elif part := self._locate(target):
            self.write_part(part, value, is_deferred)
        else:
            raise _unknown(target)

    def write_part(self, part: Part | None, value: Node = None, is_deferred: bool = False) -> None:
        assert part
        if not self._is_fresh(part.signal):
            (self.defers if is_deferred else self.sets)[part.signal] |= part.mask
        if not is_deferred:
            done, values = self.path.done, self.path.values
            done[part.signal] = done.get(part.signal, 0) | (part.mask if part.is_exact else 0)
            values.pop(part.signal, None)
            values.update({part.signal: value} if value and part.signal.type.isIntegral else {})

    def run(self, statement: Node) -> None:
        kind = statement.kind.name
        if not self._is_live or kind == "Empty":
            return
        if kind == "List":
            for member in statement.list:
                self.run(member)
        elif kind == "Block" and statement.blockKind.name == "Sequential":
            self.run(statement.body)
        elif kind == "ExpressionStatement":
            self.read(statement.expr)
        elif kind == "VariableDeclaration":
            self._declare(statement.symbol)
        elif kind == "Conditional":
            self._choose(_condition(statement), statement.ifTrue, statement.ifFalse, self.run)
        elif kind == "Case":
            self._case(statement)
        elif kind in ("ForLoop", "WhileLoop", "ForeachLoop"):
            self._loop(statement)
        elif kind in ("Return", "Break", "Continue"):
            self._jump(statement)
        elif kind in ("ImmediateAssertion", "ConcurrentAssertion"):
            self._ignore([statement])
        else:
            raise _unknown(statement)

    def _is_fresh(self, symbol: Node) -> bool:
        """Return whether a Verilog variable's old value can never reach a proved output.

        In the gates, a function's own variable starts each call as x, if it can be x and has no
        initial value. So an old value that mattered would refute the file.
        """
        # slang calls every function's result automatic, which the standard does not.
        if _is_automatic(symbol) and symbol not in self._static_results:
            return True
        in_function = self._calls and self._calls[-1].subroutineKind.name == "Function"
        is_own = in_function and symbol.parentScope.isProceduralContext
        return bool(is_own and symbol.type.isFourState and symbol.initializer is None)

    def _locate(self, name: Node) -> Part | None:
        """Return the bits of a signal that a Verilog name with selects stands for.

        The reads of its indices are recorded on the way.
        """
        part = self.path.part(name)
        while name.kind.name in SELECTS:
            for index in _children(name, _INDICES[name.kind.name]):
                self.read(index)
            name = name.value
        if name.kind.name not in NAMES:
            self.read(name)
        return part

    def _assign(self, assignment: Node) -> None:
        is_plain = assignment.kind.name == "Assignment"
        target = assignment.left if is_plain else assignment.operand
        is_deferred, value = is_plain and assignment.isNonBlocking, None
        if target.kind.name == "NamedValue" and is_plain and not assignment.isCompound:
            value = self.path.value(assignment.right)
        elif target.kind.name == "NamedValue" and target.symbol in self.path.values:
            value = self.path.value(assignment, target.symbol)
        if not is_plain or assignment.isCompound:
            self.read(target)
        if is_plain:
            self.read(assignment.right)
            delay = assignment.timingControl
            if delay is not None and (delay.kind.name != "Delay" or not is_deferred):
                raise OutsideSubsetError(assignment, "a process waits here, and may miss a change")
            if is_deferred:
                self.delays.add("" if delay is None else str(self.path.value(delay.expr)))
        self.write(target, value, is_deferred)

    def _declare(self, variable: Node) -> None:
        """Run a declaration. Only an automatic variable gets its initial value each time."""
        if _is_automatic(variable):
            given = variable.initializer
            value = None if given is None else self.path.value(given)
            if given is not None:
                self.read(given)
            self.write_part(whole(variable, variable), value)

    def _branch(self, arms: Iterable[Node], follow: Callable[[Node], None]) -> None:
        """Run each arm of a Verilog branch from the current state, and merge the results.

        An arm that is None does nothing.
        """
        start, ends = self.path, []
        for arm in arms:
            self.path, self._is_live = start.fork(), True
            if arm is not None:
                follow(arm)
            ends += self._live_paths()
        self._resume(ends)

    def _live_paths(self) -> list[Path]:
        """Return the current path through the process, or nothing if a `break` or a `return` has
        left it.
        """
        return [self.path] if self._is_live else []

    def _resume(self, paths: list[Path]) -> None:
        self.path, self._is_live = merge(*paths) if paths else self.path, bool(paths)

    def _choose(self, test: Node, if_so: Node, if_not: Node, follow: Callable) -> None:
        truth = self.path.truth(test)
        self.read(test)
        self._branch({True: [if_so], False: [if_not], None: [if_so, if_not]}[truth], follow)

    def _case(self, case: Node) -> None:
        chosen = possible_arms(case, self.path)
        for expression in (case.expr, *(e for item in case.items for e in item.expressions)):
            self.read(expression)
        self._branch(chosen, self.run)

    def _loop(self, loop: Node) -> None:
        outer = {jump: self._jumps.get(jump, []) for jump in ("Break", "Continue")}
        ends = self._jumps["Break"] = []
        if loop.kind.name == "ForeachLoop":
            self._for_each(loop)
        else:
            self._while(loop, ends)
        self._resume(ends + self._live_paths())
        self._jumps |= outer

    def _for_each(self, loop: Node) -> None:
        from pyslang import ConstantValue, SVInt

        named = [dimension for dimension in loop.loopDims if dimension.loopVar is not None]
        ranges = [(d.range.left, d.range.right, -1 if d.range.isDescending else 1) for d in named]
        orders = [range(left, right + step, step) for left, right, step in ranges]
        for indices in product(*orders):
            for dimension, index in zip(named, indices, strict=True):
                self.path.values[dimension.loopVar] = ConstantValue(SVInt(32, index % 2**32, True))
            self._iterate(loop, [])

    def _while(self, loop: Node, ends: list[Path]) -> None:
        is_for = loop.kind.name == "ForLoop"
        test = loop.stopExpr if is_for else loop.cond
        for start in loop.initializers if is_for else ():
            self.read(start)
            self.counters.add(start.left.getSymbolReference() if _is_assignment(start) else None)
        while self._is_live:
            truth = True if test is None else self.path.truth(test)
            if test is not None:
                self.read(test)
            if truth is False:
                return
            ends += [self.path.fork()] if truth is None else []
            before = self.path.fork()
            self._iterate(loop, loop.steps if is_for else [])
            if truth is None and self._is_live:
                # Whatever changed is no longer taken as constant, so this settles.
                self._resume([before, self.path])
                if len(self.path.values) == len(before.values):
                    return

    def _iterate(self, loop: Node, steps: Iterable[Node]) -> None:
        self._iterations += 1
        if self._iterations > UNROLL_LIMIT:
            raise OutsideSubsetError(loop, f"this loop runs over {UNROLL_LIMIT} times")
        skips = self._jumps["Continue"] = []
        self.run(loop.body)
        self._resume(skips + self._live_paths())
        for step in steps if self._is_live else ():
            self.read(step)

    def _jump(self, jump: Node) -> None:
        if jump.kind.name == "Return" and jump.expr is not None:
            self.read(jump.expr)
            self.write_part(whole(self._calls[-1].returnValVar, jump))
        self._jumps[jump.kind.name].append(self.path.fork())
        self._is_live = False

    def _call(self, call: Node) -> None:
        if not call.isSystemCall:
            self._enter(call, call.subroutine)
        elif _REPORTS.fullmatch(call.subroutineName):
            self._ignore(call.arguments)
        elif call.subroutineName in _PURE or self.path.value(call) is not None:
            for argument in call.arguments if call.subroutineName in _PURE else ():
                self.read(argument)
        else:
            raise OutsideSubsetError(call, f"{call.subroutineName} is not logic")

    def _enter(self, call: Node, routine: Node) -> None:
        if routine in self._calls and routine.defaultLifetime.name == "Static":
            raise OutsideSubsetError(call, f"`{routine.name}` calls itself, but is not automatic")
        if len(self._calls) > _DEEPEST_CALL or "DPIImport" in str(routine.flags):
            raise OutsideSubsetError(call, f"`{routine.name}` cannot be followed to its end")
        pairs = list(zip(routine.arguments, call.arguments, strict=True))
        given = []
        for formal, actual in pairs:
            if formal.direction.name == "Ref":
                raise OutsideSubsetError(call, f"`{formal.name}` is passed by reference")
            if formal.direction.name != "Out":
                source = actual.left if _is_out(actual) else actual
                given.append((formal, self.path.value(source)))
                self.read(source)

        if not self._calls:
            parts = (self.path.part(actual) for _, actual in pairs)
            self._passed = [part for part in parts if part and part.is_exact]
        if routine.defaultLifetime.name == "Static":
            self._static_results.add(routine.returnValVar)
        own = {name: x for name, x in self.path.values.items() if _is_automatic(name)}
        outer, ends = self._jumps, list[Path]()
        self._jumps = {"Return": ends}
        self._calls.append(routine)
        for formal, value in given:
            self.write_part(whole(formal, call), value)
        self.run(routine.body)
        self._resume(ends + self._live_paths())
        results = [formal for formal, actual in pairs if _is_out(actual)]
        for result in results if call.type.isVoid else [*results, routine.returnValVar]:
            self.read_part(whole(result, call), call)
        self._calls.pop()
        self._jumps, self._is_live = outer, True
        shared = {name: x for name, x in self.path.values.items() if not _is_automatic(name)}
        self.path.values = shared | own
        for _, actual in pairs:
            if _is_out(actual):
                self.write(actual.left)

    def _ignore(self, code: Iterable[Node]) -> None:
        """Refuse an assertion or a message that sets a signal, because the gates leave such code
        out.
        """

        def check(node: Node) -> None:
            kind = node.kind.name
            changes = kind == "Assignment" or (kind == "UnaryOp" and "crement" in node.op.name)
            if kind == "Call" and not node.isSystemCall:
                (trial := Process(self.place)).read(node)
                written = (*trial.sets, *trial.defers)
                changes = not all(signal.parentScope.isProceduralContext for signal in written)
            if changes:
                raise OutsideSubsetError(node, "an assertion or a message sets a signal")

        for node in code:
            node.visit(check)


def _condition(choice: Node) -> Node:
    first, *others = choice.conditions
    if others or first.pattern is not None:
        raise _unknown(choice)
    return first.expr


def _children(node: Node, names: str) -> list[Node]:
    members = [getattr(node, name) for name in names.split()]
    flat = [x for member in members for x in ([member] if hasattr(member, "kind") else member)]
    return [child if hasattr(child, "kind") else child.operand for child in flat]


def _is_automatic(symbol: Node) -> bool:
    return bool(symbol.kind.name != "Net" and symbol.lifetime.name == "Automatic")


def _is_assignment(node: Node) -> bool:
    return bool(node.kind.name == "Assignment")


def _is_out(argument: Node) -> bool:
    return _is_assignment(argument) and bool(argument.isLValueArg)


def _unknown(node: Node) -> OutsideSubsetError:
    if node.kind.name == "Timed":
        return OutsideSubsetError(node, "a process waits here, and may miss a change")
    text = " ".join(str(node.syntax or node.kind.name).split())
    return OutsideSubsetError(node, f"`{text[:40]}` is outside the subset that can be proved")
