"""Building a schedule: a module for each step, and registers on whatever crosses a cut."""

from pymtl3 import Component, InPort, OutPort, connect
from pymtl3.dsl import Signal

from mx_pymtl.rtl.parts.wiring import connect_all, ignore, listed, ports
from mx_pymtl.rtl.pipeline.graph import Net, Node
from mx_pymtl.rtl.pipeline.registers import Delay, LaneCopy, Queue, ValidDelay
from mx_pymtl.rtl.pipeline.schedule import Schedule

# A net as it is in one stage.
Tap = tuple[Net, int]


class Datapath(Component):
    """The steps of the block diagram. Any registers move when `advance` is high."""

    def construct(s, schedule: Schedule) -> None:
        entry, *nodes, exit_ = schedule.stages
        s.advance = InPort()
        if schedule.lane_stalls:
            s.lane_advance = ports(InPort, 1, schedule.lane_stalls * schedule.design.lanes)
        wires = _Wires(s, schedule)
        for name, net in entry.makes.items():
            wires.source(net, _add(s, f"in_{name}", ports(InPort, net.bits, net.length)))

        for step in dict.fromkeys(node.step for node in nodes if node.step):
            members = [node for node in nodes if node.step is step]
            if step.gathers:
                connect(wires.place(*members).advance, s.advance)
                if not schedule.design.numerics.side:
                    ignore(s, s.gather.completes)
                continue
            copies = [StepModule(schedule, step.name) for _ in range(schedule.design.lanes)]
            units = _add(s, step.name, copies if step.per_lane else copies[0])
            advance = wires.advance_of(len(units), schedule.stages[members[0]])
            connect_all([unit.advance for unit in units], advance)
            taken, given = _border(schedule, members)
            for name, tap in taken.items():
                wires.sink(tap, _ports_of(units, name))
            for name, net in given.items():
                wires.source(net, _ports_of(units, name))

        for name, net in exit_.reads.items():
            out = _add(s, f"out_{name}", ports(OutPort, net.bits, net.length))
            wires.sink((net, schedule.stages[exit_]), out)
        wires.connect()


class StepModule(Component):
    """The phases of one step, or of one lane of it."""

    def construct(s, schedule: Schedule, name: str) -> None:
        members = [node for node in schedule.stages if node.step and node.step.name == name]
        step = members[0].step
        assert step is not None
        s._title, s._summary = step.name, step.summary
        s.advance = InPort()
        wires = _Wires(s, schedule)
        taken, given = _border(schedule, members)
        for port, (net, stage) in taken.items():
            signals = ports(InPort, net.bits, None if step.per_lane else net.length)
            wires.signals[net, stage] = _add(s, port, signals)
        s._points = {point: getattr(s, point) for point in step.points}
        for node in members:
            (wires.pass_on if node.fans_out else wires.place)(node)
        for port, net in given.items():
            signals = ports(OutPort, net.bits, None if step.per_lane else net.length)
            wires.sink((net, schedule.made_at(net)), _add(s, port, signals))
        wires.connect()


class _Wires:
    """The sources and sinks in one module. Between them go as many registers as cuts."""

    def __init__(self, host: Component, schedule: Schedule) -> None:
        self.host, self.schedule = host, schedule
        self.signals: dict[Tap, list[Signal]] = {}
        self.sinks: list[tuple[Tap, list[Signal]]] = []

    def source(self, net: Net, signals: list[Signal]) -> None:
        self.signals[net, self.schedule.made_at(net)] = signals
        if not net.readers:
            ignore(self.host, *signals)

    def sink(self, tap: Tap, signals: list[Signal]) -> None:
        self.sinks.append((tap, signals))

    def place(self, node: Node) -> Component:
        assert node.phase is not None
        units = _add(self.host, node.phase.label, node.phase.component())
        for port, net in node.reads.items():
            self.sink((net, self.schedule.stages[node]), _ports_of(units, port))
        for port, net in node.makes.items():
            self.source(net, _ports_of(units, port))
        return units[0]

    def advance_of(self, count: int, stage: int) -> Signal | list[Signal]:
        """For `count` registers that end `stage`: each lane's own, if there is one for each."""
        if count != self.schedule.design.lanes or not hasattr(self.host, "lane_advance"):
            return self.host.advance
        by_lane = self.host.lane_advance
        return by_lane[:count] if stage < self.schedule.front else by_lane[-count:]

    def pass_on(self, node: Node) -> None:
        (shared,), (copy,) = node.reads.values(), node.makes.values()
        self.source(copy, self.signals[shared, self.schedule.stages[node]])

    def connect(self) -> None:
        for tap, signals in sorted(self.sinks, key=lambda sink: sink[0][1]):
            connect_all(signals, self._at(*tap))

    def _at(self, net: Net, stage: int) -> list[Signal]:
        if (net, stage) not in self.signals:
            start = max(known for other, known in self.signals if other is net and known < stage)
            cut = self.schedule.gather_cut
            if cut is not None and start <= cut < stage:
                start = cut if stage == cut + 1 else cut + 1
            elif hasattr(self.host, "lane_advance") and start < self.schedule.front < stage:
                start = self.schedule.front
            self.signals[net, stage] = self._carry(net, start, stage)
        return self.signals[net, stage]

    def _carry(self, net: Net, start: int, end: int) -> list[Signal]:
        given, host = self._at(net, start), self.host
        port, enable = "advance", self.advance_of(len(given), start)
        if net.name == "valid":
            units = [ValidDelay(end - start)]
        elif start != self.schedule.gather_cut:
            kind = LaneCopy if net.maker.fans_out else Delay
            units = [kind(net.bits, end - start) for _ in given]
        elif net.per_block:
            units, enable = [Delay(net.bits, 1) for _ in given], host.gather.completes
        else:
            units = [Queue(net.bits, self.schedule.design.beats) for _ in given]
            port, enable = "moves", host.gather.moves
        _add(host, _fresh(f"{net.name}_reg", vars(host)), units if len(units) > 1 else units[0])
        connect_all(_ports_of(units, port), enable)
        connect_all(_ports_of(units, "d"), given)
        return _ports_of(units, "q")


def _border(schedule: Schedule, members: list[Node]) -> tuple[dict[str, Tap], dict[str, Net]]:
    """A step's inputs and outputs, by port. It takes a net once for each stage that reads it."""
    read = ((net, schedule.stages[node]) for node in members for net in node.reads.values())
    taken: dict[str, Tap] = {}
    for net, stage in sorted(dict.fromkeys(read), key=lambda tap: tap[1]):
        if net.maker not in members:
            taken[_fresh(net.name, taken)] = net, stage
    given: dict[str, Net] = {}
    for net in (net for node in members for net in node.makes.values()):
        if any(reader not in members for reader in net.readers):
            given[net.name + "_out" * (net.name in taken)] = net
    return taken, given


def _fresh(name: str, used: dict) -> str:
    options = (name, *(f"{name}_{n}" for n in range(2, len(used) + 2)))
    return next(option for option in options if option not in used)


def _add(host: Component, name: str, member: object) -> list:
    setattr(host, name, member)
    return listed(member)


def _ports_of(units: list[Component], name: str) -> list[Signal]:
    return [signal for unit in units for signal in listed(getattr(unit, name))]
