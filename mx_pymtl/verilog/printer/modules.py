"""Printing the text of a module, and of the modules below it."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count, groupby
from typing import Any, NamedTuple

from pymtl3 import InPort
from pymtl3.dsl import Signal

from mx_pymtl.rtl.parts.wiring import signals_of
from mx_pymtl.rtl.printing import printing_of
from mx_pymtl.verilog.printer import expressions as ex
from mx_pymtl.verilog.printer import text
from mx_pymtl.verilog.printer.body import Body, Instances, Paragraph, Source, comment_of, signature
from mx_pymtl.verilog.printer.expressions import Op, Slice, Tree, Var, stored_by
from mx_pymtl.verilog.printer.loops import by_lane, merged, rolled, runs
from mx_pymtl.verilog.printer.tables import Lookup, constant_lines
from mx_pymtl.verilog.printer.wires import Wires

# Users are unlikely to put this in a name, so two designs in one project share no module name.
SEPARATOR = "__"
_FIRST_PORTS = ("clk", "reset", "advance")


class Probe(NamedTuple):
    """Some bits of the signal that has a hierarchical name below the top module."""

    path: str
    low: int
    width: int


@dataclass(eq=False)
class Module:
    name: str
    wires: Wires
    lines: list[str] = field(default_factory=list)

    @property
    def ports(self) -> dict[str, bool]:
        """For each port's name, whether the port is an input."""
        return {port.name: port.direction == "input" for port in self.wires.ports}


class Printer:
    def __init__(self, source: Source, prefix: str) -> None:
        self.source, self.prefix = source, prefix
        self._modules: dict[str, Module] = {}
        self._uses = Counter[str]()

    def top(
        self, body: Body, ports: list[Var], clock: Var, attributes: Mapping[str, list[str]]
    ) -> Module:
        module = self._module(self.prefix, body, ports, clock)
        module.lines = _Text(self, module, clock).lines({}, attributes)
        return module

    def module_of(self, instances: Instances) -> Module:
        unit = instances.units[0]
        if not (module := self._modules.get(key := signature(unit))):
            body, asked = Body(unit, self.source), printing_of(unit)
            for name, var in body.ports.items():
                is_input = isinstance(dict(signals_of(unit))[name][0], InPort)
                var.name, var.direction = name, "input" if is_input else "output"
            own = (name for name in body.ports if name not in asked.bypassed)
            order = sorted(own, key=lambda name: (*_FIRST_PORTS, name).index(name))
            ports, clock = [body.ports[name] for name in order], body.ports["clk"]
            name = self._unused_name(f"{self.prefix}{SEPARATOR}{asked.module}")
            module = self._module(name, body, ports, clock)
            wires = module.wires
            wires.ports = [p for p in wires.ports if p.direction == "output" or p in wires.read]
            lines = _Text(self, module, clock).lines(asked.remarks, {})
            module.lines = [*text.comment_lines(comment_of(unit)), *lines]
            self._modules[key] = module
        return module

    def modules_under(self, module: Module) -> list[Module]:
        """Return every module below `module`, in the order in which a reader meets them."""
        paragraphs = sorted(module.wires.body.paragraphs, key=_order)
        own = [self.module_of(d) for p in paragraphs for d in p.drivers if isinstance(d, Instances)]
        return list(dict.fromkeys(m for child in own for m in (child, *self.modules_under(child))))

    def probe(self, module: Module, signal: Signal) -> Probe:
        for each in module.wires.instances():
            for n, unit in enumerate(each.units):
                if (path := repr(signal).removeprefix(f"{unit!r}.")) != repr(signal):
                    # The module was read from the first of its copies.
                    twin = self.module_of(each).wires.body.component
                    for member in re.findall(r"\w+", path):
                        twin = twin[int(member)] if member.isdigit() else getattr(twin, member)
                    inner = self.probe(self.module_of(each), twin)
                    name = f"{each.name}[{n}].unit" if len(each.units) > 1 else each.name
                    return inner._replace(path=f"{name}.{inner.path}")
        bits: Any = module.wires.body.bits_of(signal)
        if bits.var.is_array:
            return Probe(f"{bits.var.name}[{bits.low // bits.width}]", 0, bits.width)
        bits = module.wires.resolve(bits)
        if not isinstance(bits, Slice):
            # A faulty design has made a constant of it. The proof will miss it by this name.
            return Probe(signal.get_field_name(), 0, bits.width)
        return Probe(bits.var.name, bits.low, bits.width)

    def _unused_name(self, name: str) -> str:
        """Return `name`, with a number if a different module already has it."""
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name}_{self._uses[name]}"

    def _module(self, name: str, body: Body, ports: list[Var], clock: Var) -> Module:
        wires = Wires(body, ports, lambda instances: self.module_of(instances).ports)
        if any(var.is_register for var in wires.read):
            wires.read[clock] = 1
        return Module(name, wires)


class _Text:
    def __init__(self, printer: Printer, module: Module, clock: Var) -> None:
        self.printer, self.module, self.wires, self.clock = printer, module, module.wires, clock
        self.declared = dict.fromkeys(self.wires.ports)
        self.early: list[str] = []
        self.labels = {var.name for var in (*self.wires.read, *self.wires.ports)}
        self.labels |= {each.name for each in self.wires.instances()}
        self.comments: list[str] = []

    def lines(self, remarks: Mapping[str, str], attributes: Mapping[str, list[str]]) -> list[str]:
        paragraphs, stage = [], None
        for paragraph in sorted(self.wires.body.paragraphs, key=_order):
            if lines := self._paragraph(paragraph):
                if paragraph.stage not in (None, -1, stage):
                    stage = paragraph.stage
                    paragraphs.append(self._banner(stage))
                paragraphs.append([*self._comment(paragraph), *lines])
        if unread := list(self.wires.unread(self.declared)):
            every = Op(ex.ALL, (Op(ex.JOIN, (ex.Const(0, 1), *unread)),))
            unused = text.assignment("wire unused =", every)
            paragraphs.append(["// For the linter: nothing needs these bits.", *unused])
        has_loops = any("generate for" in line for lines in paragraphs for line in lines)
        head = ["genvar i;"] if has_loops else []
        if self.early:
            head += ["// These signals are used before the lines that drive them.", *self.early]
        body = [line for lines in (head, *paragraphs) if lines for line in ("", *lines)]
        ports = text.indent(self._ports(remarks, attributes))
        return [f"module {self.module.name} (", *ports, ");", *text.indent(body[1:]), "endmodule"]

    def _banner(self, stage: int | None) -> list[str]:
        """Return the comment that heads a pipeline stage in the Verilog.

        It points to any earlier instance that has logic in that stage.
        """
        earlier = [
            each.name
            for paragraph in self.wires.body.paragraphs
            for each in paragraph.drivers
            if isinstance(each, Instances)
            and paragraph.stage != stage
            and stage in (p.stage for p in self.printer.module_of(each).wires.body.paragraphs)
        ]
        pointer = f"This stage has logic inside {' and '.join(earlier)}, above." if earlier else ""
        return [f"// ---- Stage {stage} ".ljust(text.WIDTH - 2, "-"), *text.comment_lines(pointer)]

    def _ports(
        self, remarks: Mapping[str, str], attributes: Mapping[str, list[str]]
    ) -> Iterator[str]:
        ports = self.wires.ports
        size = max(len(text.vector(port.width)) for port in ports)
        kinds = [f"{p.direction:6} {'reg ' if p.is_register else 'wire'}" for p in ports]
        names = [f"{text.vector(port.width):{size}}{port.name}" for port in ports]
        lines = text.comma_lines([" ".join(pair) for pair in zip(kinds, names, strict=True)])
        for port, line in zip(ports, lines, strict=True):
            for attribute in attributes.get(port.name, []):
                pieces = f"(* {attribute} *)".replace("= ", "=\n").split("\n")
                yield from text.filled(pieces, text.WIDTH - 2)
            remark = f"  // {remarks[port.name]}" if port.name in remarks else ""
            yield (line.ljust(max(map(len, lines))) + remark).rstrip()

    def _comment(self, paragraph: Paragraph) -> list[str]:
        """Return the comment above a group of Verilog statements.

        A comment that recurs is given in full only once.
        """
        if paragraph.ends_stage:
            return [f"// {paragraph.label.replace('_', ' ').capitalize()}."]
        lines, is_known = text.comment_lines(paragraph.comment), paragraph.comment in self.comments
        follows = self.comments[-1:] == [paragraph.comment]
        self.comments += [paragraph.comment] if lines else []
        if follows or (is_known and len(lines) > 1):
            lead = "The same" if follows else "As above,"
            return [f"// {lead} for {paragraph.label.replace('_', ' ')}."]
        return lines

    def _paragraph(self, paragraph: Paragraph) -> list[str]:
        # Each entry is some lines, and the turns of the loop around them.
        stored = (var for _, each in paragraph.clocked for var in stored_by(each))
        entries = [(self._declare(var), 0) for var in stored if self.wires.is_live(var)]
        entries += self._registers(paragraph) if paragraph.ends_stage else []
        for driver in self._in_order(paragraph):
            entries += self._assign(driver) if isinstance(driver, Var) else self._instances(driver)
        entries += [] if paragraph.ends_stage else self._registers(paragraph)
        lines = []
        # Declarations come before a run of loops, so that loops of one length become one.
        for turns, group in groupby(_hoisted(entries), key=lambda entry: entry[1]):
            inner = [line for own, _ in group for line in own]
            label = self._label(f"each_{paragraph.label or 'lane'}") if turns > 1 else ""
            lines += text.generate_loop(turns, label, inner) if turns > 1 else inner
        return lines

    def _in_order(self, paragraph: Paragraph) -> list[Var | Instances]:
        """Return a group's assignments and instances, each after those that it reads."""
        wires, ordered, seen = self.wires, [], set()
        own: dict[Var, Var | Instances] = {}
        for driver in paragraph.drivers:
            if isinstance(driver, Instances):
                ports = self.printer.module_of(driver).ports
                own |= {driver.ports[name]: driver for name in ports if not ports[name]}
            elif driver in wires.definitions and wires.is_live(driver):
                own[driver] = driver

        def visit(driver: Var | Instances) -> None:
            if driver not in seen:
                seen.add(driver)
                trees = (
                    [wires.definitions[driver]] if isinstance(driver, Var) else self._pins(driver)
                )
                for bits in (bits for tree in trees for bits in ex.slices_in(tree)):
                    if bits.var in own:
                        visit(own[bits.var])
                ordered.append(driver)

        for driver in own.values():
            visit(driver)
        return ordered

    def _assign(self, var: Var) -> list[tuple[list[str], int]]:
        tree = self.wires.definitions[var]
        entries = [(self._tables(tree, var.name), 1), (self._needs(tree), 0)]
        stores = by_lane(var, tree)
        if len(stores) == 1 and var not in self.declared:
            self.declared[var] = None
            head = f"wire {text.vector(var.width)}{var.name} ="
            return [*entries, (text.assignment(head, tree), 1)]
        entries.append((self._declare(var), 0))
        for store, turns in [(stores[0], 1)] if len(stores) == 1 else _all_or_each(stores):
            assert isinstance(store, Op)
            head = f"assign {text.expression(store.operands[0])} ="
            entries.append((text.assignment(head, store.operands[1], 4), turns))
        return entries

    def _tables(self, tree: Tree, name: str) -> list[str]:
        symbols = (piece.symbol for piece in ex.pieces(tree) if isinstance(piece, Op))
        lookups = sorted({x for x in symbols if isinstance(x, Lookup)}, key=lambda x: -x.place)
        for lookup in lookups:
            suffix = f"_BIT_{lookup.place}" if tree.width > 1 else ""
            lookup.name = self._label(name.upper() + suffix)
        return list(constant_lines(lookups)) if lookups else []

    def _pins(self, instances: Instances) -> list[Tree]:
        """Return the expressions on the ports of each instance of a module."""
        copies, ports = len(instances.units), self.printer.module_of(instances).ports
        vectors = [instances.ports[name] for name in ports]
        shares = [(var, var.width // copies) for var in vectors]
        pins = ([Slice(var, n * width, width) for var, width in shares] for n in range(copies))
        return [Op(ex.BLOCK, tuple(map(self.wires.resolve, own))) for own in pins]

    def _instances(self, instances: Instances) -> list[tuple[list[str], int]]:
        module, pins = self.printer.module_of(instances), self._pins(instances)
        outputs = [instances.ports[name] for name, is_input in module.ports.items() if not is_input]
        lines = [line for var in outputs for line in self._declare(var)]
        lines += [line for each in pins for line in self._needs(each)]
        if (copy := rolled(pins)) is None or not isinstance(copy, Op):
            raise NotImplementedError(f"the copies of {instances.name} are not wired alike")
        connections = dict(zip(module.ports, map(text.expression, copy.operands), strict=True))
        if len(pins) == 1:
            # Verilator warns of a signal that has its instance's name.
            if any(var.name == instances.name for var in (*module.wires.ports, *module.wires.read)):
                instances.name = self._label(f"{instances.name}_unit")
            return [([*lines, *text.instance(module.name, instances.name, connections)], 1)]
        unit = text.instance(module.name, "unit", connections)
        return [([*lines, *text.generate_loop(len(pins), instances.name, unit)], 1)]

    def _registers(self, paragraph: Paragraph) -> list[tuple[list[str], int]]:
        entries = []
        live = [(a, s) for a, s in paragraph.clocked if any(map(self.wires.is_live, stored_by(s)))]
        for attribute in dict.fromkeys(attribute for attribute, _ in live):
            statements = merged([self.wires.resolve(s) for own, s in live if own == attribute])
            lead = f"{_attribute(attribute)}always @(posedge {self.clock.name})"
            for statement, turns in runs(statements):
                lines = text.statement(statement)
                is_plain = ex.is_op(statement, ex.STORE) or len(lines) == 1 or lines[-1] == "end"
                fits = len(lead + lines[0]) < text.WIDTH - 4
                block = [lead, *text.indent(lines)]
                if is_plain and fits and not any("else" in line for line in lines):
                    block = [f"{lead} {lines[0]}", *lines[1:]]
                entries += [(self._needs(statement), 0), (block, turns)]
        return entries

    def _declare(self, var: Var) -> list[str]:
        if var in self.declared:
            return []
        self.declared[var] = None
        kind = _attribute(var.attribute) + ("reg " if var.is_register else "wire")
        if var.is_array:
            return [f"{kind} {text.vector(var.lane)}{var.name} [0:{var.width // var.lane - 1}];"]
        return [f"{kind} {text.vector(var.width)}{var.name};"]

    def _needs(self, tree: Tree) -> list[str]:
        """Declare, at the head of the module, each variable that `tree` reads before it is set."""
        self.early += [line for bits in ex.slices_in(tree) for line in self._declare(bits.var)]
        return []

    def _label(self, name: str) -> str:
        choices = (f"{name}_{n}" if n > 1 else name for n in count(1))
        self.labels.add(label := next(choice for choice in choices if choice not in self.labels))
        return label


def _attribute(attribute: str) -> str:
    return f"(* {attribute} *) " if attribute else ""


def _order(paragraph: Paragraph) -> tuple[float, bool]:
    return float("inf") if paragraph.stage is None else paragraph.stage, paragraph.ends_stage


def _all_or_each(stores: list[Tree]) -> list[tuple[Tree, int]]:
    return [(loop, len(stores))] if (loop := rolled(stores)) else [(store, 1) for store in stores]


def _hoisted(entries: list[tuple[list[str], int]]) -> list[tuple[list[str], int]]:
    """Return groups of Verilog lines, with each declaration moved above any generate loops before
    it.
    """
    result: list[tuple[list[str], int]] = []
    for lines, turns in (entry for entry in entries if entry[0]):
        place = len(result)
        while not turns and place and result[place - 1][1] > 1:
            place -= 1
        result.insert(place, (lines, turns or 1))
    return result
