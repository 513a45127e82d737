"""Print an elaborated PyMTL3 component tree as SystemVerilog modules.

PyMTL3's own back ends give unpacked array ports or undriven wires, hashed module names and
local paths. This one keeps PyMTL3's front end and type checker, and prints lists as packed
arrays, repeated instances as generate loops, and only the control ports that a module uses.
"""

import inspect
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from pymtl3 import Component, InPort, Interface, OutPort, Wire
from pymtl3.dsl import Const, Signal
from pymtl3.passes.backends.generic.structural.StructuralTranslatorL1 import gen_connections

from mx_pymtl.elaboration import separate_elaboration
from mx_pymtl.rtl.pipeline.phase import snake_case
from mx_pymtl.verilog.statements import (
    attribute,
    bit_range,
    generate_loop,
    indent,
    literal,
    update_blocks,
)

_CONTROLS = ("clk", "reset", "advance")
# From the sources of some ports to one expression for them all, if there is one.
_Finder = Callable[[list[str | None]], str | None]


class Point(NamedTuple):
    """Some bits of the signal that has a hierarchical name below the top module."""

    path: str
    low: int
    width: int


Points = dict[str, list[list[Point]]]


@dataclass(frozen=True)
class Module:
    name: str
    ports: tuple[str, ...]
    text: str


@dataclass(frozen=True)
class _Net:
    """A signal, or a list of them, under its Verilog name."""

    name: str
    kind: type
    width: int
    shape: tuple[int, ...]

    def declaration(self, prefix: str = "", copies: tuple[int, ...] = ()) -> str:
        sizes = (*copies, *self.shape, *([self.width] if self.width > 1 else []))
        ranges = "".join(f"[{size - 1}:0]" for size in sizes)
        return " ".join(filter(None, ["logic", ranges, prefix + self.name]))


def print_modules(top: Component, prefix: str) -> list[Module]:
    """One module for each distinct component, named `prefix_...`; that of `top` comes last."""
    with separate_elaboration():
        top.elaborate()
    printer = _Printer(top, prefix)
    printer.module(top)
    return list(printer.modules.values())


def point_of(signal: Signal, top_instance: str) -> Point:
    *scopes, name = repr(signal).split(".")[1:]
    scopes = [scope + ".unit" * scope.endswith("]") for scope in scopes]
    name, _, index = name.removesuffix("]").partition("[")
    width = signal.get_type().nbits
    return Point(".".join([top_instance, *scopes, name]), int(index or 0) * width, width)


def instance(module: str, name: str, connections: dict[str, str]) -> list[str]:
    ports = [f".{port}({signal})" for port, signal in connections.items()]
    line = f"{module} {name} ({', '.join(ports)});"
    return [line] if len(line) < 96 else [f"{module} {name} (", *indent(comma_lines(ports)), ");"]


def comma_lines(items: list[str]) -> list[str]:
    return [f"{item}," for item in items[:-1]] + items[-1:]


class _Printer:
    def __init__(self, top: Component, prefix: str) -> None:
        self.top = top
        self.prefix = prefix
        self.connections = gen_connections(top)
        self.modules: dict[str, Module] = {}
        self.variants = defaultdict(set)
        for component in top.get_all_components():
            self.variants[type(component)].add(_arguments(component))

    def module(self, component: Component) -> Module:
        key = f"{type(component)}{_arguments(component)}"
        if key not in self.modules:
            self.modules[key] = self._print(component)
        return self.modules[key]

    def _name(self, component: Component) -> str:
        words = "core" if component is self.top else snake_case(type(component).__name__)
        name = f"{self.prefix}_{getattr(component, '_title', words)}"
        if len(self.variants[type(component)]) > 1 and not hasattr(component, "_title"):
            # Variants differ by their sizes, or failing that, by their role.
            sizes = component._dsl.args
            numeric = all(isinstance(size, int) and size >= 0 for size in sizes)
            name += "_" + (
                "x".join(f"{n:d}" for n in sizes) if numeric else component._dsl._my_name
            )
        used = {module.name for module in self.modules.values()}
        return next(
            n for n in (name, *(f"{name}_{i + 2}" for i in range(len(used)))) if n not in used
        )

    def _print(self, component: Component) -> Module:
        drivers = {
            _local_name(reader, component): _local_name(writer, component)
            for writer, reader in self.connections[component]
        }
        nets = list(_nets(component))
        wires = [f"{attribute(component)}{net.declaration()};" for net in nets if net.kind is Wire]
        whole_list = partial(_whole_list, _list_lengths(component))
        paragraphs = [
            self._instances(name, children, drivers, wires, whole_list)
            for name, children in _children(component)
        ]
        paragraphs += [*update_blocks(component, self.top), list(_assignments(drivers, whole_list))]
        loops = re.findall(r"for \((\w+) = ", "".join(map("".join, paragraphs)))
        wires += [f"genvar {', '.join(sorted(set(loops)))};"] * bool(loops)
        body = "\n\n".join("\n".join(indent(lines)) for lines in [wires, *paragraphs] if lines)

        ports = [
            net
            for net in nets
            if net.kind is not Wire
            and (net.name not in _CONTROLS or re.search(rf"(?<![.\w]){net.name}\b", body))
        ]
        ports.sort(key=lambda net: net.name not in _CONTROLS[:2])
        declarations = [
            f"{'input ' if net.kind is InPort else 'output'} {net.declaration()}" for net in ports
        ]
        name = self._name(component)
        summary = getattr(component, "_summary", inspect.getdoc(component) or "")
        comment = [f"// {line}".strip() for line in summary.splitlines()]
        lines = [*comment, f"module {name} (", *indent(comma_lines(declarations)), ");", body]
        return Module(name, tuple(net.name for net in ports), "\n".join([*lines, "endmodule\n"]))

    def _instances(
        self,
        name: str,
        children: Any,
        drivers: dict[str, str],
        wires: list[str],
        whole_list: _Finder,
    ) -> list[str]:
        """Instantiate a child or a list of equal ones. Takes their inputs out of `drivers`."""
        module = self.module(_first(children))
        copies = (len(children),) if isinstance(children, list) else ()
        indices = [f"[{i}]" for i in range(copies[0])] if copies else [""]
        nets = {net.name: net for net in _nets(_first(children))}
        for port in set(_CONTROLS) - set(module.ports):
            for index in indices:
                drivers.pop(f"{name}_{port}{index}", None)
        connections = {}
        for port in module.ports:
            wire = f"{name}_{port}"
            targets = indices
            find: _Finder = _common_source
            if nets[port].shape and not copies:
                targets, find = [f"[{i}]" for i in range(nets[port].shape[0])], whole_list
            if source := find([drivers.get(wire + index) for index in targets]):
                connections[port] = source
                for index in targets:
                    del drivers[wire + index]
            else:
                connections[port] = wire + ("[i]" if copies else "")
                wires.append(f"{nets[port].declaration(f'{name}_', copies)};")
        if not copies:
            return instance(module.name, name, connections)
        return generate_loop("i", 0, copies[0], name, instance(module.name, "unit", connections))


def _common_source(sources: list[str | None]) -> str | None:
    """One expression in `i` that gives each of `sources`, if there is one."""
    first = sources[0]
    if first is None or all(source == first for source in sources):
        return first
    pattern = first.replace("[0]", "[i]", 1)
    fits = all(source == pattern.replace("[i]", f"[{i}]") for i, source in enumerate(sources))
    return pattern if fits else None


def _whole_list(lengths: dict[str, int], sources: list[str | None]) -> str | None:
    """The list whose members, in order, are `sources`, if there is one."""
    name = (sources[0] or "").removesuffix("[0]")
    return name if sources == [f"{name}[{i}]" for i in range(lengths.get(name, 0))] else None


def _children(component: Component) -> Iterator[tuple[str, Any]]:
    for name, member in vars(component).items():
        if not str(name).startswith("_") and isinstance(_first(member), Component):
            yield name, member


def _list_lengths(component: Component) -> dict[str, int]:
    """By Verilog name: the component's own lists, and those that its children's ports make."""
    lengths = {net.name: net.shape[0] for net in _nets(component) if net.shape}
    for name, children in _children(component):
        for net in _nets(_first(children), f"{name}_"):
            if shape := (len(children),) if isinstance(children, list) else net.shape:
                lengths[net.name] = shape[0]
    return lengths


def _assignments(drivers: dict[str, str], whole_list: _Finder) -> Iterator[str]:
    """The remaining connections; a list that is connected lane for lane takes one line."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for target in sorted(drivers, key=_natural):
        groups[target.partition("[")[0]][target] = drivers[target]
    for name, group in groups.items():
        if len(group) > 1 and whole_list([*group]) and (whole := whole_list([*group.values()])):
            yield f"assign {name} = {whole};"
        else:
            yield from (f"assign {target} = {source};" for target, source in group.items())


def _natural(name: str) -> list[str]:
    return [part.zfill(8) for part in re.split(r"(\d+)", name)]


def _arguments(component: Component) -> str:
    return repr((component._dsl.args, component._dsl.kwargs))


def _first(member: Any) -> Any:
    return member[0] if isinstance(member, list) and member else member


def _nets(owner: Component | Interface, prefix: str = "") -> Iterator[_Net]:
    for name, member in vars(owner).items():
        first = _first(member)
        if name.startswith("_"):
            continue
        if isinstance(first, Interface):
            yield from _nets(first, f"{prefix}{name}_")
        elif isinstance(first, InPort | OutPort | Wire):
            shape = (len(member),) if isinstance(member, list) else ()
            yield _Net(prefix + name, type(first), first.get_type().nbits, shape)


def _local_name(signal: Signal | Const, host: Component) -> str:
    """How the module of `host` refers to `signal`: `s.a[3].b[0:4]` is `a_b[3][3:0]`."""
    if isinstance(signal, Const):
        return literal(signal._dsl.Type.nbits, int(signal._dsl.const))
    if bits := signal._dsl.slice:
        whole = signal.get_parent_object()
        return _local_name(whole, host) + bit_range(bits.start, bits.stop, whole.get_type().nbits)
    path = repr(signal).removeprefix(f"{host!r}.")
    return re.sub(r"\[\d+]", "", path).replace(".", "_") + "".join(re.findall(r"\[\d+]", path))
