"""The inside of one module. Every child that is not a module itself is inlined."""

import inspect
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from pymtl3 import Component, InPort, OutPort, Wire
from pymtl3.dsl import Const as PymtlConst
from pymtl3.dsl import Signal
from pymtl3.passes.backends.generic.structural.StructuralTranslatorL1 import gen_connections

from mx_pymtl.rtl.parts.table import Table
from mx_pymtl.rtl.parts.wiring import listed, signals_of
from mx_pymtl.rtl.printing import printing_of
from mx_pymtl.rtl.stream.ring import Ram
from mx_pymtl.verilog.printer import expressions as ex
from mx_pymtl.verilog.printer.blocks import Node, Unroller, is_clocked, typed_blocks
from mx_pymtl.verilog.printer.expressions import Op, Slice, Tree, Var, const, stored_by
from mx_pymtl.verilog.printer.tables import looked_up


class Source:
    """An elaborated design, with its connections and a cache of its update blocks."""

    def __init__(self, top: Component) -> None:
        self.top, self.connections = top, gen_connections(top)
        self._blocks: dict[str, list[Node]] = {}

    def blocks(self, component: Component) -> list[Node]:
        if (key := signature(component)) not in self._blocks:
            self._blocks[key] = typed_blocks(component, self.top)
        return self._blocks[key]


def signature(component: Component) -> str:
    return repr((type(component), component._dsl.args, component._dsl.kwargs))


@dataclass(eq=False)
class Instances:
    """One or more instances of a module. Each port is a vector that spans all of the instances."""

    name: str
    units: list[Component]
    ports: dict[str, Var]


@dataclass(eq=False)
class Paragraph:
    label: str = ""
    comment: str = ""
    stage: int | None = None
    ends_stage: bool = False
    drivers: list[Var | Instances] = field(default_factory=list)
    # Each statement, with the attribute of its always block.
    clocked: list[tuple[str, Tree]] = field(default_factory=list)


@dataclass(frozen=True)
class Naming:
    """The name that a Verilog variable has in the Python source, and the component that owns it.

    Of two names for one variable, the one with the lower `rank` is better. A variable that is
    `worth_keeping` is printed even if it is only a slice or a concatenation.
    """

    name: str
    owner: str
    rank: int
    worth_keeping: bool


class Body:
    """The contents of one Verilog module: its variables, and the commented groups of statements
    that drive them.

    `parts` has the drivers of each variable that is not a register. Each is a low bit and a tree.
    """

    def __init__(self, component: Component, source: Source) -> None:
        self.component, self.source, self.paragraphs = component, source, list[Paragraph]()
        self.parts: dict[Var, list[tuple[int, Tree]]] = defaultdict(list)
        self.namings: dict[Var, Naming] = {}
        self._slices: dict[Signal, Slice] = {}
        self.ports = self._declare([component], "", 0)
        self._inline([component], self._own_paragraph(component), "", 0, is_transparent=True)

    def bits_of(self, signal: Signal) -> Slice:
        if cut := signal._dsl.slice:
            whole = self._slices[signal.get_parent_object()]
            return Slice(whole.var, whole.low + cut.start, cut.stop - cut.start)
        return self._slices[signal]

    def drive(self, target: Slice, tree: Tree, paragraph: Paragraph) -> None:
        if target.var not in self.parts:
            paragraph.drivers.append(target.var)
        self.parts[target.var].append((target.low, tree))

    def _own_paragraph(self, component: Component) -> Paragraph:
        asked = printing_of(component)
        if asked.opening:
            return Paragraph(comment=asked.opening, stage=-1)
        return Paragraph(comment=(asked.comment if asked.is_transparent else asked.closing) or "")

    def _declare(self, units: list[Component], owner: str, depth: int) -> dict[str, Var]:
        """Make a variable for each signal of `units`, and return those that are ports, by name."""
        ports, names = dict[str, Var](), printing_of(units[0]).names if depth else {}
        is_module = depth and printing_of(units[0]).module
        members = [dict(signals_of(unit)) for unit in units]
        outputs = [name for name, signals in members[0].items() if isinstance(signals[0], OutPort)]
        for name, own in members[0].items():
            kind, width = type(own[0]), own[0].get_type().nbits
            # Ports in a list are lanes. Wires in a list are separate wires.
            is_split = kind is Wire and len(own) > 1 and not isinstance(units[0], Ram)
            for index in range(len(own)) if is_split else [None]:
                each = slice(None) if index is None else slice(index, index + 1)
                signals = [signal for found in members for signal in found[name][each]]
                var = Var(width * len(signals), width)
                self._slices |= {x: Slice(var, n * width, width) for n, x in enumerate(signals)}
                called, rank = names.get(name, name), 0 if name in names else 1 + depth
                if is_split:
                    called = f"{name}_{index}"
                elif outputs == [name] and depth > 1 and name not in names:
                    called = owner
                elif is_module and name.startswith(("recv_", "send_")) and name not in names:
                    called, rank = f"{owner}_{name}", 0
                is_named = name in names or (kind is Wire and len(signals) == 1 and not is_split)
                rank += 100 if kind is InPort else 0
                self.namings[var] = Naming(called, owner, rank, is_named)
                ports |= {name: var} if kind is not Wire else {}
        return ports

    def _inline(
        self,
        units: list[Component],
        paragraph: Paragraph,
        owner: str,
        depth: int,
        is_transparent: bool,
    ) -> None:
        for name in _child_names(units[0]):
            children = [child for unit in units for child in listed(getattr(unit, name))]
            asked, label = printing_of(children[0]), name.rstrip("_")
            is_spread = asked.is_transparent and not asked.module
            ports = self._declare(children, label, depth + 1)
            own = self._paragraph_for(children[0], label) if is_transparent else paragraph
            if asked.module:
                own.drivers.append(Instances(label, children, ports))
                for output, given in asked.bypassed.items():
                    tree = ports[given].whole if given else const(1, 1)
                    self.drive(ports[output].whole, tree, own)
            else:
                below = depth + (not asked.is_transparent)
                self._inline(children, own, label, below, asked.is_transparent)
            if is_transparent and not is_spread and own not in self.paragraphs:
                self.paragraphs.append(own)
        for unit in units:
            self._read(unit, paragraph)
        if is_transparent:
            self.paragraphs.append(paragraph)

    def _paragraph_for(self, child: Component, label: str) -> Paragraph:
        asked = printing_of(child)
        if asked.continues and self.paragraphs:
            return self.paragraphs[-1]
        for paragraph in self.paragraphs if asked.ends_stage else ():
            if paragraph.ends_stage and paragraph.stage == asked.stage:
                return paragraph
        comment = comment_of(child)
        if asked.module:
            comment = comment.partition("\n\n")[0]
        elif asked.ends_stage or asked.is_transparent:
            comment = asked.comment or ""
        label = f"into_stage_{(asked.stage or 0) + 1}" if asked.ends_stage else label
        return Paragraph(label, comment, asked.stage, asked.ends_stage)

    def _read(self, unit: Component, paragraph: Paragraph) -> None:
        if isinstance(unit, Table):
            entry, index = self.bits_of(unit.entry), self.bits_of(unit.index)
            rule = unit._rule if unit._rule != paragraph.comment else ""
            self.drive(entry, looked_up(unit._entries, rule, index, entry.width), paragraph)
            return
        if isinstance(unit, Ram):
            self._read_ram(unit, paragraph)
            return
        for block in self.source.blocks(unit):
            for statement in Unroller(unit, block, self.bits_of).statements(block.body):
                if is_clocked(block):
                    self._clock(statement, printing_of(unit).attribute, paragraph)
                    continue
                target, tree = statement.operands
                assert isinstance(target, Slice)
                self.drive(target, tree, paragraph)
        for writer, reader in sorted(self.source.connections[unit], key=lambda pair: repr(pair[1])):
            target = self.bits_of(reader)
            is_constant = isinstance(writer, PymtlConst)
            tree = const(writer._dsl.const, target.width) if is_constant else self.bits_of(writer)
            self.drive(target, tree, paragraph)

    def _read_ram(self, ram: Ram, paragraph: Paragraph) -> None:
        """Add a RAM as a Verilog array, in the form that every tool recognises."""
        slots = self.bits_of(ram.slots[0]).var
        slots.is_array = True
        pins = ram.writes, ram.write_at, ram.d, ram.read_at, ram.q
        writes, write_at, d, read_at, q = map(self.bits_of, pins)
        self.drive(q, Op(ex.ENTRY, (slots.whole, read_at), q.width), paragraph)
        store = Op(ex.BLOCK, (Op(ex.STORE, (slots.whole, d, write_at)),))
        self._clock(Op(ex.IF, (writes, store, Op(ex.BLOCK, ()))), "", paragraph)

    def _clock(self, statement: Op, attribute: str, paragraph: Paragraph) -> None:
        paragraph.clocked.append((attribute, statement))
        for target in stored_by(statement):
            target.is_register, target.attribute = True, attribute


def comment_of(component: Component) -> str:
    asked = printing_of(component).summary or printing_of(component).comment
    own = getattr(component, "_rule", None) or inspect.cleandoc(type(component).__doc__ or "")
    return own if asked is None else asked


def _child_names(component: Component) -> Iterator[str]:
    for name, member in vars(component).items():
        is_public = not str(name).startswith("_")
        if is_public and member != [] and isinstance(listed(member)[0], Component):
            yield name
