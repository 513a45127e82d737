"""The rules under which processes settle to what their gates give, in any order of simulation."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from mx_pymtl.formal.reading.paths import Bits
from mx_pymtl.formal.reading.process import Process, Read
from mx_pymtl.formal.reading.syntax import Node, OutsideSubsetError


@dataclass(frozen=True, eq=False)
class Runner:
    """A Verilog process, with its `kind`, which says when a simulator runs it.

    A `declared` initial value comes first. An `initial` or a `continuous` process runs at time
    zero. A `continuous` or an `always` process runs whenever a bit of `wakes` changes. Any other
    process is `clocked`.
    """

    process: Process
    kind: str
    wakes: Bits

    @cached_property
    def writes(self) -> Bits:
        sets, defers = self.process.sets, self.process.defers
        return {signal: sets.get(signal, 0) | defers.get(signal, 0) for signal in {*sets, *defers}}


class Rules:
    def __init__(self, runners: list[Runner], top: Node) -> None:
        self.runners = [runner for runner in runners if runner.writes]
        self.writers: dict[Node, list[tuple[Runner, int]]] = defaultdict(list)
        self.listeners: dict[Node, list[Runner]] = defaultdict(list)
        for runner in self.runners:
            for signal, bits in runner.writes.items():
                self.writers[signal].append((runner, bits))
            for signal in runner.wakes:
                self.listeners[signal].append(runner)
        self.inputs = [getattr(port, "internalSymbol", None) for port in top.portList]

    def check(self) -> None:
        moving = self._woken_from(self.inputs, lambda signal: True)
        starters = [r for r in self.runners if self._runs_at_time_zero(r)]
        first = [*self.inputs, *(signal for runner in starters for signal in runner.writes)]
        started = self._woken_from(first, self._starts_as_x)
        for runner in (runner for runner in self.runners if runner.kind != "clocked"):
            process, name = runner.process, next(iter(runner.writes)).name
            is_mixed = any(bits & process.sets.get(s, 0) for s, bits in process.defers.items())
            if is_mixed or len(process.delays) > 1:
                raise OutsideSubsetError(process.place, "a block mixes = with <=, or two delays")
            races = [self._check_read(runner, read) for read in process.reads if read.unset]
            if runner.kind in ("initial", "declared"):
                continue
            is_insensitive = runner not in started or all(map(self._is_constant, runner.wakes))
            if runner.kind == "always" and is_insensitive:
                raise OutsideSubsetError(
                    process.place,
                    f"the block that sets `{name}` has nothing in its sensitivity list that is "
                    "sure to wake it, so a simulator may leave it x; use always_comb or assign",
                )
            races += [bool(self._set_by("initial", *pair)) for pair in runner.writes.items()]
            if any(races) and runner not in moving:
                raise OutsideSubsetError(process.place, f"`{name}` races with an initial block")
            self._check_sharing(runner)

    def _check_sharing(self, runner: Runner) -> None:
        """Refuse two blocks that both set one variable and are sensitive to it.

        They would never settle.
        """
        for signal in runner.writes.keys() - runner.process.counters:
            own = runner.writes[signal] & runner.wakes.get(signal, 0)
            for other, bits in self.writers[signal] if runner.kind == "always" else ():
                if other is not runner and own & bits & other.wakes.get(signal, 0):
                    cause = f"`{signal.name}` has two drivers, which wake each other"
                    raise OutsideSubsetError(runner.process.place, cause)

    def _check_read(self, runner: Runner, read: Read) -> bool:
        """Refuse a read that may see an old value. Return whether it relies on an initial block."""
        signal, name = read.part.signal, read.part.signal.name
        fills = self._set_by("initial", signal, read.unset)
        stale = read.unset & runner.process.sets.get(signal, 0)
        if stale and (read.inside or _is_procedure(runner)):
            is_local = read.inside and signal.parentScope.isProceduralContext
            cause = (
                f"this reads `{name}` before it sets it, so a simulator reads an old value "
                "that the gates do not have"
            )
            hint = "; a function that is not automatic keeps it" if is_local else ""
            raise OutsideSubsetError(read.place, cause + hint)
        if any(a & b for i, a in enumerate(fills) for b in fills[:i]):
            raise OutsideSubsetError(read.place, f"two initial blocks race to set `{name}`")
        # In a continuous assignment, a call runs again only when one of its arguments changes.
        is_insensitive = read.inside and not (read.is_passed or _is_procedure(runner))
        if not is_insensitive and not read.unset & ~runner.wakes.get(signal, 0):
            return False
        if runner.kind in ("initial", "declared") and (fills or not self._is_constant(signal)):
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
        """Return whether a variable is set only at the start, as a ROM is.

        It need wake no process.
        """
        kinds = {runner.kind for runner, _ in self.writers[signal]}
        return bool(kinds) and kinds <= {"initial", "declared"} and signal not in self.inputs

    def _runs_at_time_zero(self, runner: Runner) -> bool:
        """Return whether a process runs at time zero, once the always blocks are waiting."""
        is_tied = runner.kind == "continuous" and (_is_procedure(runner) or not runner.wakes)
        return is_tied or runner.kind == "initial"

    def _starts_as_x(self, signal: Node) -> bool:
        """Return whether a signal starts as x. Only then is its first value sure to be a change."""
        return bool(signal.type.isFourState) and not self._set_by("declared", signal, -1)

    def _woken_from(self, signals: Iterable[Node], changes: Callable[[Node], bool]) -> set[Runner]:
        woken, pending = set(), list(signals)
        while pending:
            signal = pending.pop()
            for runner in self.listeners[signal] if signal and changes(signal) else ():
                if runner not in woken:
                    woken.add(runner)
                    pending += runner.writes
        return woken


def _is_procedure(runner: Runner) -> bool:
    """Return whether a Verilog process is procedural code, and not a continuous assignment."""
    return bool(runner.process.place.kind.name in ("ProceduralBlock", "Variable"))
