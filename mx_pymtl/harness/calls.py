"""Driving a component at the functional level: a group of beats becomes one call."""

from collections.abc import Callable
from typing import Any

from mx_pymtl.cl.timeline import Grouper
from mx_pymtl.harness.endpoints import Endpoints
from mx_pymtl.spec.beats import Beats, Flow, one_by_one
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.transactions import beats_of, transaction, transaction_of
from mx_pymtl.units.assembly import unregistered_unit_of

# The argument of a call, and a function that passes the call's result on to the sinks.
Call = tuple[Any, Callable[[Any], None]]


def next_group(ends: Endpoints, grouper: Grouper) -> Call:
    """Take the next input beats that a functional model can compute together from the sources.

    Also return a function that hands the model's output beats to the sinks.
    """
    while name := grouper.awaited():
        grouper.add(name, ends.sources[name].take())

    def deliver(made: Flow) -> None:
        for name, beats in made.items():
            for beat in one_by_one(beats):
                ends.sinks[name].record(beat)

    return grouper.pop(), deliver


def next_public_call(ends: Endpoints, design: Design) -> Call:
    """Take the next block or packet from the sources, as the argument of `convert` or `decode`.

    Also return a function that hands the call's result to the sinks.
    """
    unit: Any = unregistered_unit_of(design)
    inputs, outputs = unit.stream("recv").fields, unit.stream("send").fields

    def ends_call(count: int, beat: Beats) -> bool:
        return count == design.beats or (design.packets and beat["last"][0])

    given, deliver = next_group(
        ends, ends.grouper if design.packs else Grouper(["recv"], ends_call)
    )
    if design.packs and design.decoder:
        return unit.packet_of(given), lambda made: deliver({"send": beats_of(made, outputs)})
    fields = transaction_of(given["recv"], inputs)._asdict()
    if all(fields.get("kept") or []):
        fields["kept"] = None
    if design.packs:
        return transaction(**fields), lambda packet: deliver(unit.flow_of(packet, "send"))
    # The call returns one tuple for a whole block, so per-beat fields like tlast are copied.
    by_beat = {f.name: given["recv"][f.name] for f in outputs if f.comes_out and not f.per_block}
    return transaction(**fields), lambda made: deliver({"send": beats_of(made, outputs) | by_beat})
