"""The hardware of a design, whichever its direction and interface."""

from pymtl3 import Component

from mx_pymtl.options import Design
from mx_pymtl.rtl.converter import ConverterRTL, converter_steps
from mx_pymtl.rtl.decoder import DecoderRTL, decoder_steps
from mx_pymtl.rtl.pipeline.schedule import Schedule
from mx_pymtl.rtl.stream.plan import Diagram, datapath_of, plan


def schedule_of(design: Design) -> Schedule:
    """That of one block. Among stream parts, it is that of the unit inside."""
    while design.inner:
        design = design.inner
    return plan(_diagram(design), design, design.interface == "axis")


def hardware_of(design: Design) -> Component:
    """What the top module of the Verilog holds."""
    if design.interface == "bare":
        return datapath_of(_diagram(design), design, False)
    return DecoderRTL(design) if design.decoder else ConverterRTL(design)


def _diagram(design: Design) -> Diagram:
    return decoder_steps if design.decoder else converter_steps
