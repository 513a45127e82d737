"""Turning a component's update blocks into trees, from PyMTL3's typed intermediate form.

Each bit is assigned by one statement, so the order of statements never matters. A combinational
block may branch only on constants.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any

from pymtl3 import Bits, Component
from pymtl3.dsl import Signal
from pymtl3.passes import rtlir
from pymtl3.passes.rtlir import BehavioralRTLIRGenPass, BehavioralRTLIRTypeCheckPass
from pymtl3.passes.rtlir.errors import PyMTLSyntaxError, PyMTLTypeError

from mx_pymtl.errors import UsageError
from mx_pymtl.verilog.printer import expressions as ex
from mx_pymtl.verilog.printer.expressions import Const, Op, Slice, Tree, const, op

ir = rtlir.BehavioralRTLIR
Node = Any

_SYMBOLS = {
    ir.Invert: "~", ir.Add: "+", ir.Sub: "-", ir.Mult: "*",
    ir.ShiftLeft: "<<", ir.ShiftRightLogic: ">>",
    ir.BitAnd: "&", ir.BitOr: "|", ir.BitXor: "^",
    ir.Eq: "==", ir.NotEq: "!=", ir.Lt: "<", ir.LtE: "<=", ir.Gt: ">", ir.GtE: ">=",
}  # fmt: skip
_REDUCTIONS = {ir.BitAnd: ex.ALL, ir.BitOr: ex.ANY}
_PLACES_BITS = 32


class UnprintableError(UsageError):
    """The error for RTL that is outside the printer's subset. It names the line of Python."""


def typed_blocks(component: Component, top: Component) -> list[Node]:
    """Return a component's update blocks in PyMTL3's typed form, in the order of the source."""
    try:
        BehavioralRTLIRGenPass(top)(component)
        BehavioralRTLIRTypeCheckPass(top)(component)
    except (PyMTLSyntaxError, PyMTLTypeError) as error:
        raise UnprintableError(" ".join(str(error).replace("^", " ").split())) from None
    blocks = component.get_metadata(BehavioralRTLIRGenPass.rtlir_upblks).values()
    return sorted(blocks, key=lambda block: block.lino)


def is_clocked(block: Node) -> bool:
    return isinstance(block, ir.SeqUpblk)


class Unroller:
    """The statements of one update block, with its loops unrolled."""

    def __init__(
        self, component: Component, block: Node, bits_of: Callable[[Signal], Slice]
    ) -> None:
        self.component, self.block, self.bits_of = component, block, bits_of
        self.indices: dict[str, int] = {}

    def statements(self, body: list[Node]) -> tuple[Op, ...]:
        found, assigned = [], set[tuple[ex.Var, int]]()
        for node, statement in self._unrolled(body):
            if not assigned.isdisjoint(bits := _stored(statement)):
                raise self._refusal(node, "two statements assign the same bit")
            assigned |= bits
            found.append(statement)
        return tuple(found)

    def _refusal(self, node: Node, cause: str) -> UnprintableError:
        line = self.block.lino + node.ast.lineno - 1
        return UnprintableError(f"{self.block.filename}, line {line}: {cause}")

    def _unrolled(self, body: list[Node]) -> Iterator[tuple[Node, Op]]:
        for node in body:
            if isinstance(node, ir.Assign):
                target = self._tree(node.targets[0])
                yield node, Op(ex.STORE, (target, self._tree(node.value, target.width)))
            elif isinstance(node, ir.For):
                for index in range(*map(self._int, (node.start, node.end, node.step))):
                    self.indices[node.var.name] = index
                    yield from self._unrolled(node.body)
            elif isinstance(condition := self._tree(node.cond), Const):
                yield from self._unrolled(node.body if condition.value else node.orelse)
            elif not is_clocked(self.block):
                raise self._refusal(node, "choose with `a if c else b`, not with `if`")
            else:
                arms = (Op(ex.BLOCK, self.statements(a)) for a in (node.body, node.orelse))
                yield node, Op(ex.IF, (condition, *arms))

    def _number(self, node: Node) -> Any:
        """Return the int or Bits that an expression is at elaboration, or None if it is no
        constant.
        """
        match node:
            case ir.Number():
                return node.value
            case ir.FreeVar():
                return node.obj
            case ir.LoopVar():
                return self.indices[node.name]
            case ir.SizeCast():
                return self._folded(lambda value: Bits(node.nbits, int(value)), node.value)
            case ir.UnaryOp(op=ir.USub()):
                return self._folded(operator.neg, node.operand)
            case ir.UnaryOp(op=ir.Invert()):
                return self._folded(operator.invert, node.operand)
            case ir.BinOp() | ir.Compare() if type(node.op) in _SYMBOLS:
                return self._folded(ex.FOLDS[_SYMBOLS[type(node.op)]], node.left, node.right)
            case ir.IfExp() if (condition := self._number(node.cond)) is not None:
                return self._number(node.body if condition else node.orelse)
        return None

    def _folded(self, function: Callable[..., Any], *operands: Node) -> Any:
        values = [self._number(operand) for operand in operands]
        return None if any(value is None for value in values) else function(*values)

    def _int(self, node: Node) -> int:
        if (value := self._number(node)) is None:
            raise self._refusal(node, "an index must be a constant")
        return int(value)

    def _tree(self, node: Node, width: int | None = None) -> Tree:
        width = width or _width(node)
        if (value := self._number(node)) is not None:
            return const(value, width)
        match node:
            case ir.Attribute() | ir.Index() | ir.Slice():
                found = self._member(node)
                return found if isinstance(found, Slice) else self.bits_of(found)
            case ir.Truncate() if low_bits := ex.select(self._tree(node.value), 0, width):
                return low_bits
            case ir.Concat():
                return ex.join(map(self._tree, node.values))
            case ir.ZeroExt():
                inner = self._tree(node.value)
                return ex.join([Const(0, width - inner.width), inner])
            case ir.SignExt() if (inner := self._tree(node.value)).width == 1:
                return op(ex.REPEAT, [inner], width)
            case ir.Reduce() if type(node.op) in _REDUCTIONS:
                return op(_REDUCTIONS[type(node.op)], [self._tree(node.value)], 1)
            case ir.UnaryOp(op=ir.Invert()):
                return op(_SYMBOLS[type(node.op)], [self._tree(node.operand, width)], width)
            case ir.BinOp(op=ir.ShiftLeft() | ir.ShiftRightLogic()):
                number = self._number(node.right)
                places = self._tree(node.right) if number is None else const(number, _PLACES_BITS)
                return op(_SYMBOLS[type(node.op)], [self._tree(node.left), places], width)
            case ir.BinOp() | ir.Compare() if type(node.op) in _SYMBOLS:
                both = max(_width(node.left), _width(node.right))
                sides = [self._tree(side, both) for side in (node.left, node.right)]
                return op(_SYMBOLS[type(node.op)], sides, width)
            case ir.IfExp() if isinstance(condition := self._tree(node.cond), Const):
                return self._tree(node.body if condition.value else node.orelse, width)
            case ir.IfExp():
                arms = [self._tree(arm, width) for arm in (node.body, node.orelse)]
                return op(ex.CHOOSE, [self._tree(node.cond), *arms], width)
            case ir.TmpVar():
                raise self._refusal(node, f"make the local variable `{node.name}` a Wire")
        raise self._refusal(node, f"cannot print this {type(node).__name__}")

    def _member(self, node: Node) -> Any:
        """Return the Python object that a name such as `s.a[i].b` means, or the bits that it
        selects.
        """
        if isinstance(node, ir.Base):
            return self.component
        if not isinstance(node, ir.Attribute | ir.Index | ir.Slice):
            raise self._refusal(node, "only a port or a Wire can be sliced")
        owner = self._member(node.value)
        if isinstance(node, ir.Attribute):
            return getattr(owner, node.attr)
        if isinstance(owner, list):
            return owner[self._int(node.idx)]
        whole = owner if isinstance(owner, Slice) else self.bits_of(owner)
        low = self._int(node.idx if isinstance(node, ir.Index) else node.lower)
        high = low + 1 if isinstance(node, ir.Index) else self._int(node.upper)
        return Slice(whole.var, whole.low + low, high - low)


def _width(node: Node) -> int:
    return int(node.Type.get_dtype().get_length())


def _stored(statement: Tree) -> set[tuple[ex.Var, int]]:
    match statement:
        case Op("store", (Slice(var, low, width), _)):
            return {(var, bit) for bit in range(low, low + width)}
        case Op("if" | "block", inner):
            return set().union(*map(_stored, inner))
    return set()
