"""Turning a `Design` into a unit. This is where the options choose the hardware."""

from dataclasses import replace
from functools import lru_cache

from mx_pymtl.rtl.parts.words import WIDEST_SIGNAL
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.dot import DotSpec
from mx_pymtl.spec.layouts import Gearing
from mx_pymtl.units.arithmetic import Arithmetic
from mx_pymtl.units.dot import Dot
from mx_pymtl.units.joined import Joined
from mx_pymtl.units.mx import Converter, Decoder
from mx_pymtl.units.packing import Packing
from mx_pymtl.units.pipeline import Bare, Credit, Pipeline, with_a_register
from mx_pymtl.units.registered import Registered
from mx_pymtl.units.unit import Unit
from mx_pymtl.units.unpacking import Unpacking

# What the harness and the printer take from their callers.
Subject = Design | Unit


def dot_of(design: Design) -> Dot:
    """Return the arithmetic of a dot product."""
    formats = design.numerics.format, str(design.format_b)
    spec = DotSpec(*formats, design.float_type, design.lanes, design.addend, design.accumulate)
    return Dot(spec, design.numerics.block_size)


def arithmetic_of(design: Design) -> Arithmetic:
    """Return the arithmetic of a design, without its pipeline or layout."""
    if design.dot:
        return dot_of(design)
    sizes = design.numerics, design.float_type, design.lanes
    if design.decoder:
        return Decoder(*sizes, packets=design.packets)
    return Converter(*sizes, design.own_steps, packets=design.packets)


@lru_cache(maxsize=1024)
def unit_of(design: Subject) -> Unit:
    """Turn a design's options into a description of hardware. A `Unit` is left as it is."""
    if isinstance(design, Unit):
        return design
    unit = unregistered_unit_of(design)
    if design.register_outputs:
        unit = Registered(unit)
    return Joined(unit, dot_of(design).sources) if design.dot and unit.has_handshake else unit


@lru_cache(maxsize=1024)
def unregistered_unit_of(design: Design) -> Unit:
    """Return a design's hardware before its outputs are registered or its inputs joined."""
    pipeline = Pipeline(
        arithmetic_of(design), stages=design.stages, is_fast=design.optimize == "speed"
    )
    if design.accumulate:
        pipeline = with_a_register(pipeline)
    if design.interface == "bare":
        return Bare(pipeline, design.enable)
    if not design.packs:
        return Credit(pipeline) if design.has_credit else pipeline
    gearing, layout = gearing_of(design), Unpacking if design.decoder else Packing
    core = layout.core_of(pipeline, gearing, design.has_credit, design.status)
    return layout(Credit(core) if design.has_credit else core, gearing)


def gearing_of(design: Design) -> Gearing:
    """Return the sizes of the buffer and the shifter of a design that has a layout."""
    size, bus = design.numerics.block_size, int(design.bus_bits or 0)
    widths = sorted({element.bits for element in design.numerics.formats}, reverse=True)
    gearing = Gearing(design.layout, tuple(widths), size, design.lanes, bus, design.decoder)
    # With credit, the shifter's registers are wanted even if no chunk needs shifting. They keep
    # the layout's logic out of the FIFO's handshake, which has long wires.
    is_pipelined = design.optimize == "speed" and (gearing.levels > 0 or design.has_credit)
    # The fast parts have a flag for each cell in one signal. One lane of an odd width on the widest
    # bus has too many cells for that.
    fits = gearing.capacity // gearing.cell <= WIDEST_SIGNAL
    return replace(gearing, is_pipelined=is_pipelined and fits)
