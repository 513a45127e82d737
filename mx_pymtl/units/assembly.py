"""Turning a `Design` into a unit. This is where the options choose the hardware."""

from functools import lru_cache

from mx_pymtl.spec.design import Design
from mx_pymtl.spec.layouts import Gearing
from mx_pymtl.units.memory import Packing, Unpacking
from mx_pymtl.units.mx import Converter, Decoder, MxArithmetic
from mx_pymtl.units.pipeline import Bare, Credit, Pipeline
from mx_pymtl.units.unit import Unit

# What the harness and the printer take from their callers.
Subject = Design | Unit


def arithmetic_of(design: Design) -> MxArithmetic:
    """Return the arithmetic of a converter or a decoder, without its pipeline or layout."""
    kind = Decoder if design.decoder else Converter
    return kind(design.numerics, design.float_type, design.lanes, packets=design.packets)


@lru_cache(maxsize=1024)
def unit_of(design: Subject) -> Unit:
    """Turn a design's options into a description of hardware. A `Unit` is left as it is."""
    if isinstance(design, Unit):
        return design
    pipeline = Pipeline(
        arithmetic_of(design), stages=design.stages, is_fast=design.optimize == "speed"
    )
    if design.interface == "bare":
        return Bare(pipeline, design.enable)
    if not design.packs:
        return Credit(pipeline) if design.has_credit else pipeline
    gearing, layout = gearing_of(design), Unpacking if design.decoder else Packing
    core = layout.core_of(pipeline, gearing, design.has_credit)
    return layout(Credit(core) if design.has_credit else core, gearing)


def gearing_of(design: Design) -> Gearing:
    """Return the sizes of the buffer and the shifter of a design that has a layout."""
    size, bus = design.numerics.block_size, int(design.bus_bits or 0)
    widths = sorted({element.bits for element in design.numerics.formats}, reverse=True)
    return Gearing(design.layout, tuple(widths), size, design.lanes, bus, design.decoder)
