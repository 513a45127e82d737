"""The functional level as PyMTL3 components."""

from typing import Any

from pymtl3 import Component, blocking, update_ff

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.beats import Flow
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.transactions import beats_of, transaction, transaction_of
from mx_pymtl.support.tracing import beat_text, trace_line
from mx_pymtl.units.assembly import unregistered_unit_of
from mx_pymtl.units.unit import Unit


class _Functional(Component):
    def build(s, unit: Any) -> None:
        s.unit, s.traced = unit, ("", "")
        s.inputs, s.outputs = unit.stream("recv").fields, unit.stream("send").fields

        @update_ff
        def end_cycle() -> None:
            s.traced = "", ""

    def answer(s, given: Any, made: Any) -> Any:
        s.traced = beat_text(given), beat_text(made)
        return made

    def in_lanes(s, given: Any, count: int) -> Any:
        """Convert or decode `count` values that come as a named tuple, and return such a tuple."""
        made = s.unit.compute({"recv": beats_of(given, s.inputs)})["send"]
        fields = transaction_of(made, s.outputs)._asdict()
        for name in (s.outputs[0].name, "kept"):
            fields[name] = fields.get(name) and fields[name][:count]
        return transaction(**fields)

    def line_trace(s) -> str:
        return trace_line(s.traced[0], [], False, s.traced[1])


# PyMTL3 looks for decorated methods in a component's own class only.
class UnitFL(_Functional):
    """A PyMTL3 component that runs any hardware unit's functional model, through `compute`."""

    def construct(s, unit: Unit) -> None:
        s.build(unit)

    @blocking
    def compute(s, given: Flow) -> Flow:
        made = s.unit.compute(given)
        s.answer(transaction_of(given["recv"], s.inputs), transaction_of(made["send"], s.outputs))
        return made


class ConverterFL(_Functional):
    """A converter with no timing. `convert` takes a whole block, and returns its elements.

    With a layout, `convert` takes the values of a packet, and returns a `Packet`.

    Args:
        design: The converter's options.
    """

    def construct(s, design: Design) -> None:
        s.design, s.numerics = design.as_converter(), design.numerics
        s.build(unregistered_unit_of(design))

    @blocking
    def convert(s, block: Any) -> Any:
        design, count = s.design, len(block.values)
        if design.packs:
            # On a packet's last beat, blocks with no kept lane make no bytes.
            certain = max(count - 1, 0) // design.lanes * design.lanes if block.last else count
            packet = s.unit.packet_for(beats_of(block, s.inputs), certain, s.unit.in_lanes.compute)
            return s.answer(block, packet._replace(trails=block.last and packet.trails))
        size, whole = design.beats * design.lanes, "beat" if design.blocks > 1 else "block"
        if count != size and not (design.packets and 0 < count < size):
            raise UsageError(f"a {whole} has {size} values; got {count}")
        return s.answer(block, s.in_lanes(block, count))


class DecoderFL(_Functional):
    """A decoder with no timing. `decode` takes a scale and its elements, and returns floats.

    With a layout, `decode` takes a `Packet`.

    Args:
        design: The decoder's options. If you give a converter's, the matching decoder is built.
    """

    def construct(s, design: Design) -> None:
        s.design = design.as_decoder()
        s.numerics = s.design.numerics
        s.build(unregistered_unit_of(s.design))

    @blocking
    def decode(s, block: Any) -> Any:
        design = s.design
        if not design.packs:
            count = len(block.codes)
            is_short_beat = design.packets and count < design.lanes
            if design.blocks > 1 and count != design.lanes and not is_short_beat:
                raise UsageError(f"a beat has {design.lanes} codes; got {count}")
            return s.answer(block, s.in_lanes(block, count))
        values = s.unit.values_for(block, s.unit.in_lanes.compute)
        return s.answer(block, transaction_of(values, s.outputs))
