"""Building a schedule: a module for each step, and a register on whatever crosses a cut."""

from typing import Any

from pymtl3 import Component, InPort, OutPort, connect
from pymtl3.dsl import Signal

from mx_pymtl.rtl.parts.wiring import WithFormerNames, connect_all, listed, ports
from mx_pymtl.rtl.pipeline.graph import Net, Node
from mx_pymtl.rtl.pipeline.phase import Step
from mx_pymtl.rtl.pipeline.registers import KEEP, ClearedRegister, Queue, Register
from mx_pymtl.rtl.pipeline.schedule import Schedule
from mx_pymtl.rtl.printing import Printed, printed

# A tap is a net in one stage of the pipeline.
Tap = tuple[Net, int]


class Datapath(Component):
    """A pipelined block diagram: its logic, and the registers between its stages.

    The registers move when `advance` is high.
    """

    _printed = Printed(is_transparent=True)

    def construct(s, schedule: Schedule) -> None:
        entry, *nodes, exit_ = schedule.stages
        s.advance = InPort()
        if schedule.lane_stalls:
            s.lane_advance = ports(InPort, 1, schedule.lane_stalls * schedule.shape.lanes)
        wires = _Wires(s, schedule)
        for name, net in entry.makes.items():
            wires.source(net, _add(s, f"in_{name}", ports(InPort, net.bits, net.length)))
        for step in dict.fromkeys(node.step for node in nodes if node.step):
            if step.gathers:
                wires.gatherer = wires.place(*schedule.members(step))
            else:
                wires.place_step(step)
        for name, net in exit_.reads.items():
            out = _add(s, f"out_{name}", ports(OutPort, net.bits, net.length))
            wires.sink((net, schedule.stages[exit_]), out)
        wires.connect()


class StepModule(WithFormerNames):
    """The Verilog module for one box of a block diagram, or for one lane of that box."""

    def construct(s, schedule: Schedule, name: str) -> None:
        step = next(node.step for node in schedule.stages if node.step and node.step.name == name)
        s.advance = InPort()
        if step.is_sliced and schedule.lane_stalls:
            s.lane_advance = ports(InPort, 1, schedule.lane_stalls * schedule.shape.lanes)
        wires, (taken, given) = _Wires(s, schedule), _border(schedule, step)
        for port, (net, stage) in taken.items():
            signals = ports(InPort, net.bits, None if step.per_lane else net.length)
            wires.signals[net, stage] = _add(s, port, signals)
        for node in schedule.members(step):
            (wires.pass_on if node.fans_out else wires.place)(node)
        for port, (net, stage) in given.items():
            signals = ports(OutPort, net.bits, None if step.per_lane else net.length)
            wires.sink((net, stage), _add(s, port, signals))
        wires.connect()
        s._probes = {step.meeting: getattr(s, step.meeting)} if step.meeting else {}


class _Wires:
    """The connections inside one module of a pipeline.

    It puts a register in a connection at each stage boundary that the connection crosses.
    """

    def __init__(self, host: Component, schedule: Schedule) -> None:
        self.host, self.schedule = host, schedule
        self.signals: dict[Tap, list[Signal]] = {}
        self.sinks: list[tuple[Tap, list[Signal]]] = []
        self.gatherer: Any = None
        self.first_copies: dict[Tap, Net] = {}
        self.same_as: dict[Net, Net] = {}

    def source(self, net: Net, signals: list[Signal]) -> None:
        self.signals[net, self.schedule.made_at(net)] = signals

    def sink(self, tap: Tap, signals: list[Signal]) -> None:
        net, stage = tap
        self.sinks.append(((self.same_as.get(net, net), stage), signals))

    def place(self, node: Node) -> Component:
        phase, stage = node.phase, self.schedule.stages[node]
        assert phase is not None
        names = {port: net.name for port, net in node.makes.items() if not phase.is_nameless}
        unit = phase.component()
        printed(unit, stage=self._shown(stage), names=names, comment=phase.comment)
        _add(self.host, self._fresh(f"{phase.label}_"), unit)
        probed = {name: getattr(unit, port) for name, port in phase.probes.items()}
        unit._probes = getattr(unit, "_probes", {}) | probed
        # A phase with registers of its own must stall with the pipeline.
        if hasattr(unit, "advance"):
            connect(unit.advance, self.host.advance)
        for port, net in node.reads.items():
            self.sink((net, stage), listed(getattr(unit, port)))
        for port, constant in phase.wiring.items():
            if isinstance(constant, int):
                connect(getattr(unit, port), int(constant))
        for port, net in node.makes.items():
            self.source(net, listed(getattr(unit, port)))
        return unit

    def place_step(self, step: Step) -> None:
        schedule, (taken, given) = self.schedule, _border(self.schedule, step)
        stages = [schedule.stages[node] for node in schedule.members(step)]
        remarks = {port: f"stage {stage}" for port, (_, stage) in (taken | given).items()}
        count = schedule.shape.lanes if step.per_lane else 1
        units = [StepModule(schedule, step.name) for _ in range(count)]
        printed(
            units[0],
            module=step.name,
            comment=step.summary,
            stage=self._shown(min(stages)),
            names={port: net.name for port, (net, _) in given.items()},
            remarks=remarks if schedule.shape.cuts else {},
        )
        _add(self.host, step.name, units if step.per_lane else units[0])
        connect_all([unit.advance for unit in units], self._advance_of(len(units), stages[0]))
        if hasattr(units[0], "lane_advance"):
            connect_all(units[0].lane_advance, self.host.lane_advance)
        for port, tap in taken.items():
            self.sink(tap, _ports_of(units, port))
        for port, (net, _) in given.items():
            self.source(net, _ports_of(units, port))

    def pass_on(self, node: Node) -> None:
        """Connect a signal that all lanes share to the logic inside one lane.

        Copies that arrive in the same stage share their registers.
        """
        (shared,), (copy,) = node.reads.values(), node.makes.values()
        tap = shared, self.schedule.stages[node]
        self.same_as[copy] = self.first_copies.setdefault(tap, copy)
        self.source(copy, self.signals[tap])

    def connect(self) -> None:
        """Connect each sink to its source. The registers are made in the order of their stages."""
        for (net, stage), signals in sorted(self.sinks, key=lambda sink: sink[0][1]):
            made = max(known for other, known in self.signals if other is net and known <= stage)
            for cut in range(made, stage):
                self.signals[net, cut + 1] = self._carry(net, cut)
            connect_all(signals, self.signals[net, stage])

    def _carry(self, net: Net, cut: int) -> list[Signal]:
        """Add a pipeline register for the signal `net` at the end of stage `cut`, and return its
        outputs.
        """
        given = self.signals[net, cut]
        unit, advance = self._register_for(net, len(given), cut)
        name = f"{net.name}_s{cut + 1}"
        names = {"q": name, "slots": f"{net.name}_queue"}
        attribute = KEEP if self.schedule.is_copied(net, cut) else ""
        printed(unit, stage=cut, names=names, ends_stage=True, attribute=attribute)
        _add(self.host, self._fresh(f"{name}_"), unit)
        connect_all(unit.advance, advance)
        connect_all(unit.d, given)
        return listed(unit.q)

    def _register_for(self, net: Net, count: int, cut: int) -> tuple[Component, Any]:
        """Return the pipeline register for the signal `net` at the end of stage `cut`, and its
        enable.

        Where a block's beats are collected, a signal that differs from beat to beat waits in a
        queue.
        """
        if cut != self.schedule.gather_cut:
            advance = self._advance_of(count, cut)
            if net.resets:
                return ClearedRegister(net.bits), advance
            return Register(net.bits, count, len(listed(advance))), advance
        if net.per_block:
            return Register(net.bits, count, 1), self.gatherer.completes
        return Queue(net.bits, count, self.schedule.shape.beats), self.gatherer.moves

    def _advance_of(self, count: int, stage: int) -> Any:
        """Return the enable of `count` registers that end `stage`. Each lane may have its own."""
        if count != self.schedule.shape.lanes or not hasattr(self.host, "lane_advance"):
            return self.host.advance
        by_lane = self.host.lane_advance
        return by_lane[:count] if stage < self.schedule.front else by_lane[-count:]

    def _shown(self, stage: int) -> int | None:
        return stage if self.schedule.shape.cuts else None

    def _fresh(self, name: str) -> str:
        """Return a name that no child has yet.

        It ends in `_`, so that it cannot be a port's name.
        """
        return name if not hasattr(self.host, name) else self._fresh(f"{name}again_")


def _border(schedule: Schedule, step: Step) -> tuple[dict[str, Tap], dict[str, Tap]]:
    """Return the inputs and the outputs of one box of the block diagram, by port name.

    An input has a port for each pipeline stage that reads it.
    """
    members, taken, given = schedule.members(step), dict[str, Tap](), dict[str, Tap]()
    for node in sorted(members, key=schedule.stages.__getitem__):
        for port, net in node.reads.items():
            name, tap = node.asked[port], (net, schedule.stages[node])
            if net.maker not in members and tap not in taken.values():
                taken[f"{name}_s{tap[1]}" if name in taken else name] = tap
    for net in (net for node in members for net in node.makes.values()):
        if any(reader not in members for reader in net.readers):
            given[f"{net.name}_out" if net.name in taken else net.name] = net, schedule.made_at(net)
    return taken, given


def _add(host: Component, name: str, member: object) -> list:
    setattr(host, name, member)
    return listed(member)


def _ports_of(units: list[Component], name: str) -> list[Signal]:
    return [signal for unit in units for signal in listed(getattr(unit, name))]
