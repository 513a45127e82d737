"""Deciding which of a module's variables are printed, and the value and the name of each."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import count

from mx_pymtl.verilog.names import KEYWORDS
from mx_pymtl.verilog.printer import expressions as ex
from mx_pymtl.verilog.printer.blocks import UnprintableError
from mx_pymtl.verilog.printer.body import Body, Instances, Naming
from mx_pymtl.verilog.printer.expressions import Const, Op, Slice, Tree, Var, stored_by

# The printer's own names.
_RESERVED = ("i", "index", "unused", "unit")


class Wires:
    """The variables of one module that are printed, with their definitions and their names.

    `ports_of` gives the ports that an instance's module has, and whether each is an input.
    """

    def __init__(
        self, body: Body, ports: list[Var], ports_of: Callable[[Instances], dict[str, bool]]
    ) -> None:
        self.body, self.ports, self.ports_of = body, ports, ports_of
        self.definitions: dict[Var, Tree] = {}
        self._inlined: dict[Var, Tree] = {}
        self._namings = dict(body.namings)
        self.read: dict[Var, int] = defaultdict(int)
        self._stores = self._statements_by_register()
        # Ports go first, so that a signal that is a port takes the port's name.
        for var in (*ports, *body.parts):
            self._settle(var)
        self.ports = [self._as_port(port) for port in ports]
        self._mark_read()
        self._name()

    def resolve(self, tree: Tree) -> Tree:
        return ex.substitute(tree, self._resolve_slice)

    def is_live(self, var: Var) -> bool:
        return var in self.read or var in self.ports

    def instances(self) -> Iterator[Instances]:
        drivers = (driver for paragraph in self.body.paragraphs for driver in paragraph.drivers)
        return (driver for driver in drivers if isinstance(driver, Instances))

    def unread(self, declared: Iterable[Var]) -> Iterator[Slice]:
        for var in declared:
            read = self.read.get(var, 0)
            bits = [Slice(var, n, 1) for n in range(var.width) if not read >> n & 1]
            if bits and var.direction != "output":
                yield from ex.slices_in(ex.join(reversed(bits)))

    def _resolve_slice(self, bits: Slice) -> Tree:
        self._settle(bits.var)
        tree = self._inlined.get(bits.var) or self.definitions.get(bits.var, bits.var.whole)
        found = ex.select(tree, bits.low, bits.width)
        return found if found and (bits.var in self._inlined or isinstance(found, Const)) else bits

    def _settle(self, var: Var) -> None:
        """Find the expression that drives `var`, after doing so for each variable that it reads.

        A chain of wires can be deeper than Python's stack, so this keeps a stack of its own.
        """
        stack = [self._settling(var)]
        while stack:
            if (needed := next(stack[-1], None)) is None:
                stack.pop()
            else:
                stack.append(self._settling(needed))

    def _settling_register(self, var: Var) -> Iterator[Var]:
        """Replace a register by a constant, if it is only ever given that constant."""
        statements = self._stores.pop(var, [])
        # A statement that also stores to another register is printed, so it needs this one too.
        if any(set(stored_by(each)) != {var} for each in statements):
            return
        trees = [tree for each in statements for tree in _given_to(var, each)]
        yield from (bits.var for tree in trees for bits in ex.slices_in(tree))
        given = {self.resolve(tree) for tree in trees}
        if len(given) == 1 and isinstance(only := given.pop(), Const) and only.width == var.width:
            self._inlined[var] = only

    def _settling(self, var: Var) -> Iterator[Var]:
        """Find the Verilog expression that drives `var`, and inline it if it is only wiring.

        The variables that `var` reads are yielded first, for the caller to treat in the same way.
        """
        if var in self._stores and var.is_register and not var.direction:
            yield from self._settling_register(var)
        if var in self.definitions or var in self._inlined or var not in self.body.parts:
            return
        # Until this is done, a vector that feeds its own other bits stands for itself.
        self.definitions[var] = var.whole
        parts = sorted(self.body.parts[var], key=lambda part: -part[0])
        yield from (bits.var for _, tree in parts for bits in ex.slices_in(tree))
        tree = self.definitions[var] = ex.join(self.resolve(tree) for _, tree in parts)
        if tree.width != var.width:
            raise UnprintableError(f"`{self._namings[var].name}` must have one driver a bit")
        renames = isinstance(tree, Slice) and tree == tree.var.whole
        if isinstance(tree, Slice) and renames:
            self._offer_name(tree.var, self._namings.get(var))
        is_kept = var.direction or (self._namings[var].worth_keeping and not renames)
        if ex.is_wiring(tree) and (not is_kept or (isinstance(tree, Const) and not var.direction)):
            self._inlined[var] = self.definitions.pop(var)

    def _offer_name(self, var: Var, naming: Naming | None) -> None:
        if naming and var in self._namings and naming.rank < self._namings[var].rank:
            self._namings[var] = naming

    def _as_port(self, port: Var) -> Var:
        """Return the variable that is printed as `port`.

        An output that only renames one is replaced.
        """
        tree = self.definitions.get(port)
        if not isinstance(tree, Slice) or tree != tree.var.whole or tree.var.direction:
            return port
        tree.var.name, tree.var.direction = port.name, port.direction
        self._inlined[port] = self.definitions.pop(port)
        self.definitions = {var: self.resolve(tree) for var, tree in self.definitions.items()}
        return tree.var

    def _statements_by_register(self) -> dict[Var, list[Tree]]:
        statements = defaultdict(list)
        for _, statement in (pair for each in self.body.paragraphs for pair in each.clocked):
            for var in dict.fromkeys(stored_by(statement)):
                statements[var].append(statement)
        return statements

    def _mark_read(self) -> None:
        stores = defaultdict(list)
        for var, statements in self._statements_by_register().items():
            given = (tree for each in statements for tree in _given_to(var, each, True))
            stores[var] = list(map(self.resolve, given))
        pending = [port.whole for port in self.ports if port.direction == "output"]
        for var in self._pins(are_inputs=True):
            pending += ex.slices_in(self.resolve(var.whole))
        while pending:
            bits = pending.pop()
            if bits.var not in self.read:
                trees = [self.definitions.get(bits.var, Const(0, 0)), *stores[bits.var]]
                pending += [found for tree in trees for found in ex.slices_in(tree)]
            self.read[bits.var] |= (1 << bits.width) - 1 << bits.low

    def _pins(self, are_inputs: bool) -> Iterator[Var]:
        """Yield the variables on the inputs of every instance, or else those on the outputs."""
        for each in self.instances():
            ports = self.ports_of(each)
            yield from (each.ports[name] for name in ports if ports[name] == are_inputs)

    def _name(self) -> None:
        """Name each variable. A contested name goes only to a port or to a stage's register."""
        driven = list(self._pins(are_inputs=False))
        unnamed = [x for x in self._namings if not x.name and (self.is_live(x) or x in driven)]
        wanted = Counter(self._namings[var].name for var in unnamed)
        taken = {*KEYWORDS, *_RESERVED, *(port.name for port in self.ports)}
        taken |= {each.name for each in self.instances()}
        for var in unnamed:
            name, owner = self._namings[var].name, self._namings[var].owner
            is_own = wanted[name] == 1 or owner.startswith(name)
            stem = name if owner.startswith(name) or not owner else f"{owner}_{name}"
            choices = [name, stem] if is_own else [stem]
            choices += [f"{stem}_out"] if var in driven else []
            numbered = (f"{stem}_{number}" for number in count(2))
            var.name = next(n for each in (choices, numbered) for n in each if n not in taken)
            taken.add(var.name)


def _given_to(var: Var, statement: Tree, with_conditions: bool = False) -> list[Tree]:
    if not isinstance(statement, Op) or var not in stored_by(statement):
        return []
    if statement.symbol == ex.STORE:
        return list(statement.operands[1:])
    inner = [tree for each in statement.operands for tree in _given_to(var, each, with_conditions)]
    is_guarded = with_conditions and statement.symbol == ex.IF
    return [statement.operands[0], *inner] if is_guarded else inner
