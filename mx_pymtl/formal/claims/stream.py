"""The proof of a pipeline's handshake, for runs of any length.

An *advance* is a cycle in which the skid buffer is empty. `stalls_are_harmless` shows that the
other cycles change no other register, and repeat the beat that is waiting. So every later claim
need only be about advances. docs/architecture.md has the rest of the argument.
"""

from collections.abc import Mapping

from mx_pymtl.formal.reading.circuit import Circuit, Cycle, Signals
from mx_pymtl.formal.solvers.arithmetic import increment
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, Word, invert, join
from mx_pymtl.formal.solvers.sat import all_hold
from mx_pymtl.units.pipeline import Pipeline

_RUNNING, _IN_RESET = {"aresetn": [TRUE]}, {"aresetn": [FALSE]}
_HANDSHAKE = ("s_axis_tready", "m_axis_tvalid")


class Stream:
    """The formal proof of one pipeline's valid/ready handshake."""

    def __init__(self, unit: Pipeline, circuit: Circuit, gates: Gates, deadline: float) -> None:
        self.unit, self.circuit, self.gates, self.deadline = unit, circuit, gates, deadline
        self.beats, self.gathers, self.pads = unit.gathered, unit.gathered > 1, unit.pads
        self.reduces = unit.arithmetic.reduces
        # A beat reaches the gatherer `front` advances after it enters.
        self.front = unit.schedule.front if self.gathers else 0
        self.back = unit.stages - self.front
        self.is_quiet_in_reset = unit.stalls and not unit.is_inner
        names = "full", "count", "running", "pad_count", "padding"
        self.full, self.count, self.running, self.pad_count, self.padding = map(
            circuit.probe, names
        )

    def is_wires(self) -> bool:
        """Return whether valid and ready pass straight through, whatever the clock and the reset
        do.
        """
        valid, ready = self.gates.free_word(2)
        now = self._cycle({"s_axis_tvalid": [valid], "m_axis_tready": [ready]})
        return self.holds(self.gates.equal(join(now[port] for port in _HANDSHAKE), [ready, valid]))

    def reset_is_quiet(self) -> bool:
        """Return whether reset holds the handshake low, and no other input reaches an output."""
        gates = self.gates
        state = {bit: gates.free() for bit in self.circuit.next_state}
        low, high, other = (self._cycle(given, state) for given in (_IN_RESET, _RUNNING, _RUNNING))
        return self.holds(
            *(invert(low[port][0]) for port in _HANDSHAKE if self.is_quiet_in_reset),
            *(gates.equal(high[port], other[port]) for port in self.circuit.outputs),
            gates.equal(self._payload(low), self._payload(high)),
        )

    def stalls_are_harmless(self) -> bool:
        """Return whether a stalled output holds still, and nothing moves behind it.

        The copies of `full` agree at the start, and this also shows that they go on agreeing.
        """
        gates, (taken, is_full) = self.gates, self.gates.free_word(2)
        agreeing = dict.fromkeys(self.full, is_full)
        now = self._cycle({**_RUNNING, "m_axis_tready": [taken]}, agreeing)
        then = self._cycle(_RUNNING, before=now)
        valid = now["m_axis_tvalid"][0]
        refused = gates.both(valid, invert(taken))
        user = now["m_axis_tuser"] if "m_axis_tuser" in self.circuit.outputs else []
        stalled = self._cycle(_RUNNING, dict.fromkeys(self.full, TRUE))
        others = [bit for bit in self.circuit.next_state if bit not in self.full]
        return self.holds(
            gates.equal(now.after(self.full), [refused] * len(self.full)),
            gates.implies(refused, gates.equal(self._payload(now), self._payload(then))),
            gates.implies(gates.any(user), valid),
            stalled["m_axis_tvalid"][0],
            invert(stalled["s_axis_tready"][0]),
            gates.equal(stalled.word(others), stalled.after(others)),
        )

    def valid_follows_input(self) -> bool:
        """Return whether beats come out exactly when they are due, from the start onward."""
        claims = self._control_claims({})[-1:]
        for state in self._starts():
            idle = [*self.full, *self.count, *self.running, *self.pad_count, *self.padding]
            claims += [invert(state[bit]) for bit in idle]
            claims += self._control_claims(state, is_start=True)
        return self.holds(*claims)

    def full_rate_trace(self) -> tuple[str, str]:
        """Return the cycles after reset in which a beat goes in, and comes out, if neither end
        waits.
        """
        willing = {**_RUNNING, "s_axis_tvalid": [TRUE], "m_axis_tready": [TRUE]}
        if self.pads or self.reduces:
            # Without a gap in the output, every block must be whole, and every packet one beat.
            willing["s_axis_tlast"] = [TRUE if self.reduces else FALSE]
        now, taken, given = self._cycle(_IN_RESET), "", ""
        for _ in range(self.unit.latency + 2 * self.beats + 2):
            now = self._cycle(willing, before=now)
            taken += "1" if self.holds(*now["s_axis_tready"]) else "."
            given += "1" if self.holds(*now["m_axis_tvalid"]) else "."
        return taken, given

    def stays_clear(self, registers: Word, advances: int) -> bool:
        """Return whether `registers` are zero at every start, and for so many advances after."""
        claims: list[int] = []
        for state in self._starts():
            cycle = self.advance({}, state)
            for _ in range(advances + 1):
                claims += map(invert, cycle.word(registers))
                cycle = self.advance({}, {}, cycle)
        return self.holds(*claims)

    def advance(
        self, inputs: Signals, forced: Mapping[int, int], before: Cycle | None = None
    ) -> Cycle:
        running = _RUNNING if self.unit.latency else {}
        empty = dict.fromkeys(self.full, FALSE)
        return self._cycle({**running, **inputs}, {**forced, **empty}, before)

    def run(self, first: Cycle, more: int) -> list[Cycle]:
        """Return the cycle `first`, and `more` advances after it with any inputs."""
        cycles = [first]
        for _ in range(more):
            cycles.append(self.advance({}, {}, cycles[-1]))
        return cycles

    def holds(self, *claims: int) -> bool:
        return all_hold(self.gates, self.deadline, claims)

    def _starts(self) -> list[dict[int, int]]:
        """Return the register values that a run may start with: after a reset, all zeros, and as
        declared.
        """
        registers = list(self.circuit.next_state)
        reset = self._cycle(_IN_RESET).after(registers)
        zeros, ones = dict.fromkeys(registers, FALSE), dict.fromkeys(self.circuit.starts_high, TRUE)
        starts = [dict(zip(registers, reset, strict=True)), zeros]
        return [*starts, zeros | ones] if ones else starts

    def _control_claims(self, state: dict[int, int], is_start: bool = False) -> list[int]:
        """Return the claims that valid, ready and the beat counters are right in each cycle up to
        the latency.

        Each assumes that no beat came before the first of those cycles.
        """
        gates, advances = self.gates, self.unit.latency + 1
        # A negative index reads the second half: nothing happened before the first advance.
        enters, completes = [FALSE] * 2 * advances, [FALSE] * 2 * advances
        claims, cycle, wait = [], None, self.back + self.gathers
        for now in range(advances):
            offered, last = gates.free_word(2)
            inputs = {"s_axis_tvalid": [offered], "s_axis_tlast": [last]}
            cycle = self.advance(inputs, {} if cycle else state, cycle)
            padding = gates.any(cycle.word(self.padding))
            enters[now] = gates.either(offered, padding)
            arrives, count = enters[now - self.front], cycle.word(self.count)
            completes[now] = gates.all((arrives, *count, last if self.reduces else TRUE))
            due = gates.any(completes[now - wait - beat] for beat in range(self.beats))
            valid = cycle["m_axis_tvalid"][0]
            parts = [
                gates.same(cycle["s_axis_tready"][0], invert(padding)),
                gates.equal(cycle.after(self.count), increment(gates, count, arrives)),
                # Which of the beats that are due are fillers is a claim about their block.
                gates.implies(valid, due) if self.pads else gates.same(valid, due),
                self._padder_counts(cycle, enters[now], last) if self.pads else TRUE,
            ]
            if is_start and now < self.front:
                # What reaches the gatherer in these advances entered before the start.
                parts += map(invert, cycle.after(self.running))
            claims.append(gates.all(parts))
        return claims

    def _padder_counts(self, cycle: Cycle, enters: int, last: int) -> int:
        """Return the claim that a short block is padded correctly after its tlast."""
        gates, count, (padding,) = self.gates, cycle.word(self.pad_count), cycle.word(self.padding)
        goes_on = gates.all((enters, gates.either(padding, last), invert(gates.all(count))))
        expected = [*increment(gates, count, enters), goes_on]
        return gates.equal(cycle.after(self.pad_count + self.padding), expected)

    def _payload(self, cycle: Cycle) -> Word:
        return join(cycle[port] for port in self.circuit.outputs if port not in _HANDSHAKE)

    def _cycle(
        self, inputs: Signals, forced: Mapping[int, int] | None = None, before: Cycle | None = None
    ) -> Cycle:
        return Cycle(self.circuit, self.gates, inputs, forced, before)
