"""Joining phases by the names of their signals."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mx_pymtl.rtl.pipeline.phase import Let, Phase, Port, Step, WiringError
from mx_pymtl.rtl.pipeline.splice import splice

# The nanoseconds that a wire's delay grows each time that it goes to twice as many lanes.
_FAN_OUT_DELAY = 0.4


class Terminal(NamedTuple):
    """An input or an output of a whole pipeline. The logic inside knows it by the name `signal`.

    One that is `per_block` is the same on all the beats of a block. Reset clears one that `resets`.
    """

    port: str
    signal: str
    bits: int
    length: int | None = None
    per_block: bool = False
    resets: bool = False


@dataclass(eq=False)
class Net:
    """A signal between two pieces of logic in a block diagram, or a list of `length` signals.

    It is ready `lead` nanoseconds before the phase that makes it is done.
    """

    name: str
    bits: int
    length: int | None
    maker: "Node" = field(repr=False)
    per_block: bool = False
    resets: bool = False
    lead: float = 0
    readers: list["Node"] = field(default_factory=list, repr=False)


@dataclass(eq=False)
class Node:
    """One piece of logic (a phase) in a block diagram's graph, with the signal on each of its
    ports.

    A node with no phase is the entry or the exit. Inside a step, it is the wire that takes a shared
    net to every lane.
    """

    delay: float = 0
    step: Step | None = None
    phase: Phase | None = None
    reads: dict[str, Net] = field(default_factory=dict)
    makes: dict[str, Net] = field(default_factory=dict)
    asked: dict[str, str] = field(default_factory=dict)

    @property
    def gathers(self) -> bool:
        return self.step is not None and self.step.gathers

    @property
    def fans_out(self) -> bool:
        return self.step is not None and self.phase is None

    def read(self, port: str, name: str, net: Net) -> None:
        self.reads[port], self.asked[port] = net, name
        net.readers.append(self)


def join(
    inputs: Sequence[Terminal],
    steps: Sequence[Step],
    outputs: Sequence[Terminal],
    lanes: int,
    exit_delay: float,
    entry_delay: float = 0,
) -> list[Node]:
    """Connect a block diagram's pieces of logic by their signals' names, and return the graph's
    nodes.

    Each node reads only the nodes before it. The two delays are those of any outside logic in the
    last stage and in the first.
    """
    graph, exit_ = _Graph(inputs, lanes), Node(exit_delay)
    graph.nodes[0].delay = entry_delay
    for step in steps:
        for phase in step.phases:
            if isinstance(phase, Let):
                graph.let(phase, step)
            else:
                graph.place(phase, step)
    for end in outputs:
        port = Port(end.port, True, end.bits, end.length)
        exit_.read(end.port, end.signal, graph.fitting(end.signal, port, "the pipeline's exit"))
    return [*graph.nodes, exit_]


class _Graph:
    def __init__(self, inputs: Sequence[Terminal], lanes: int) -> None:
        entry = Node()
        for end in inputs:
            net = Net(end.signal, end.bits, end.length, entry, end.per_block, end.resets)
            entry.makes[end.port] = net
        self.lanes, self.nodes = lanes, [entry]
        self.latest = {net.name: net for net in entry.makes.values()}

    def let(self, let: Let, step: Step) -> None:
        """Add a `Let`'s new signal names to the graph. A second name for a whole signal adds no
        wire.
        """
        renamed = {n: self.find(x, step.name) for n, x in let.signals.items() if isinstance(x, str)}
        if rest := {name: given for name, given in let.signals.items() if name not in renamed}:
            wiring = splice(rest, lambda name: self.find(name, step.name).bits)
            self.place(wiring.saying(let.comment), step)
        for name, net in renamed.items():
            self._bind(name, net)

    def place(self, phase: Phase, step: Step) -> None:
        node = Node(phase.delay, step, phase)
        for port in (port for port in phase.ports if port.is_input):
            if not isinstance(given := phase.wiring.get(port.name, port.name), int):
                self._read(node, port, given, step)
        per_block = not step.per_lane and all(net.per_block for net in node.reads.values())
        for port in (port for port in phase.ports if not port.is_input):
            name = phase.wiring.get(port.name, port.name)
            length = self.lanes if step.per_lane else port.length
            lead = phase.leads.get(port.name, 0)
            resets = name in self.latest and self.latest[name].resets
            node.makes[port.name] = Net(name, port.bits, length, node, per_block, resets, lead)
        self.nodes.append(node)
        for net in node.makes.values():
            self._bind(net.name, net)

    def find(self, name: str, reader: str) -> Net:
        if name not in self.latest:
            raise WiringError(
                f"{reader} reads `{name}`, which nothing before it makes; "
                f"there are {', '.join(sorted(self.latest))}"
            )
        return self.latest[name]

    def fitting(self, name: str, port: Port, reader: str, per_lane: bool = False) -> Net:
        net = self.find(name, reader)
        lengths = (1, self.lanes) if per_lane else (port.length or 1,)
        if net.bits != port.bits or (net.length or 1) not in lengths:
            raise WiringError(
                f"{reader} takes {lengths[-1]} x {port.bits} bits at `{port.name}`, "
                f"but `{name}` is {net.length or 1} x {net.bits}"
            )
        return net

    def _read(self, node: Node, port: Port, given: object, step: Step) -> None:
        """Connect one input port of `node` to the signal that has the name `given`.

        A lane reads a shared signal through a wire to every lane.
        """
        assert node.phase
        name = given if isinstance(given, str) else f"{node.phase.label}_{port.name}"
        if not isinstance(given, str):
            wiring = splice({name: given}, lambda read: self.find(read, step.name).bits)
            wiring.is_nameless = True
            self.place(wiring.saying(""), step)
        net = self.fitting(name, port, f"{node.phase.label}, in {step.name},", step.per_lane)
        if step.per_lane and net.length is None:
            self.nodes.append(wire := Node(_FAN_OUT_DELAY * (self.lanes.bit_length() - 1), step))
            wire.read(name, name, net)
            net = wire.makes[name] = Net(name, net.bits, self.lanes, wire)
        node.read(port.name, name, net)

    def _bind(self, name: str, net: Net) -> None:
        """Make `name` refer to the signal `net` from now on.

        The signal that had this name before takes any other name that it has.
        """
        old, self.latest[name] = self.latest.get(name), net
        if old and old is not net and old.name == name:
            old.name = next((n for n, other in self.latest.items() if other is old), name)
