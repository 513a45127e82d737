"""A component's update blocks as trees, from PyMTL3's typed intermediate form.

A combinational block must assign each bit once, and branch on constants only.
"""

from collections.abc import Callable, Iterator
from typing import Any

from pymtl3 import Component
from pymtl3.dsl import Signal
from pymtl3.passes import rtlir
from pymtl3.passes.rtlir import BehavioralRTLIRGenPass, BehavioralRTLIRTypeCheckPass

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
# A Python int is worked out in full, whatever width PyMTL3 gives each of its terms.
_INT_BITS = 1024


def typed_blocks(component: Component, top: Component) -> list[Node]:
    """In source order."""
    BehavioralRTLIRGenPass(top)(component)
    BehavioralRTLIRTypeCheckPass(top)(component)
    blocks = component.get_metadata(BehavioralRTLIRGenPass.rtlir_upblks).values()
    return sorted(blocks, key=lambda block: block.lino)


def is_clocked(block: Node) -> bool:
    return isinstance(block, ir.SeqUpblk)


class Unroller:
    def __init__(self, component: Component, bits_of: Callable[[Signal], Slice]) -> None:
        self.component, self.bits_of = component, bits_of
        self.indices: dict[str, int] = {}

    def statements(self, body: list[Node]) -> Iterator[Op]:
        for node in body:
            if isinstance(node, ir.Assign):
                target = self._tree(node.targets[0])
                yield Op(ex.STORE, (target, self._tree(node.value, target.width)))
            elif isinstance(node, ir.For):
                for index in range(*map(self._int, (node.start, node.end, node.step))):
                    self.indices[node.var.name] = index
                    yield from self.statements(node.body)
            elif isinstance(condition := self._tree(node.cond), Const):
                yield from self.statements(node.body if condition.value else node.orelse)
            else:
                arms = (Op(ex.BLOCK, tuple(self.statements(a))) for a in (node.body, node.orelse))
                yield Op(ex.IF, (condition, *arms))

    def _number(self, node: Node) -> int | None:
        """The value of an expression that is known at elaboration."""
        match node:
            case ir.Number():
                return int(node.value)
            case ir.FreeVar():
                return int(node.obj)
            case ir.LoopVar():
                return self.indices[node.name]
            case ir.UnaryOp(op=ir.USub()) if (value := self._number(node.operand)) is not None:
                return -value
            case ir.SizeCast():
                return self._number(node.value)
            case ir.BinOp():
                left, right = self._number(node.left), self._number(node.right)
                if left is not None and right is not None:
                    terms = [const(left, _INT_BITS), const(right, _INT_BITS)]
                    return getattr(op(_SYMBOLS[type(node.op)], terms, _INT_BITS), "value", None)
        return None

    def _int(self, node: Node) -> int:
        if (value := self._number(node)) is None:
            raise NotImplementedError(f"{self.component}: an index must be a constant")
        return value

    def _tree(self, node: Node, width: int | None = None) -> Tree:
        width = width or int(node.Type.get_dtype().get_length())
        if (value := self._number(node)) is not None:
            return const(value, width)
        match node:
            case ir.Attribute() | ir.Index() | ir.Slice():
                found = self._member(node)
                return found if isinstance(found, Slice) else self.bits_of(found)
            case ir.Concat():
                return ex.join(map(self._tree, node.values))
            case ir.ZeroExt():
                inner = self._tree(node.value)
                return ex.join([Const(0, width - inner.width), inner])
            case ir.SignExt() if (inner := self._tree(node.value)).width == 1:
                return op(ex.REPEAT, [inner], width)
            case ir.Reduce():
                return op(_REDUCTIONS[type(node.op)], [self._tree(node.value)], 1)
            case ir.UnaryOp():
                return op(_SYMBOLS[type(node.op)], [self._tree(node.operand, width)], width)
            case ir.BinOp(op=ir.ShiftLeft() | ir.ShiftRightLogic()):
                places = const(self._int(node.right), _INT_BITS)
                return op(_SYMBOLS[type(node.op)], [self._tree(node.left), places], width)
            case ir.BinOp() | ir.Compare():
                sides = [self._tree(side) for side in (node.left, node.right)]
                return op(_SYMBOLS[type(node.op)], sides, width)
            case ir.IfExp() if isinstance(condition := self._tree(node.cond), Const):
                return self._tree(node.body if condition.value else node.orelse, width)
            case ir.IfExp():
                arms = [self._tree(arm, width) for arm in (node.body, node.orelse)]
                return op(ex.CHOOSE, [self._tree(node.cond), *arms], width)
        raise NotImplementedError(f"{self.component}: cannot print {type(node).__name__}")

    def _member(self, node: Node) -> Any:
        """The Python object that `s.a[i].b` is, or the bits that are selected from one."""
        if isinstance(node, ir.Base):
            return self.component
        owner = self._member(node.value)
        if isinstance(node, ir.Attribute):
            return getattr(owner, node.attr)
        if isinstance(owner, list):
            return owner[self._int(node.idx)]
        whole = owner if isinstance(owner, Slice) else self.bits_of(owner)
        low = self._int(node.idx if isinstance(node, ir.Index) else node.lower)
        high = low + 1 if isinstance(node, ir.Index) else self._int(node.upper)
        return Slice(whole.var, whole.low + low, high - low)
