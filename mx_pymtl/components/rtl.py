"""The RTL of a `Design`, as PyMTL3 components."""

from mx_pymtl.rtl.stream.unit import UnitRTL
from mx_pymtl.spec.design import Design
from mx_pymtl.units.assembly import unit_of


class ConverterRTL(UnitRTL):
    """A converter from floats to MX, with the valid/ready interfaces `recv` and `send`.

    Args:
        design: The converter's options.
    """

    def construct(s, design: Design) -> None:
        super().construct(unit_of(design.as_converter()))


class DecoderRTL(UnitRTL):
    """A decoder from MX to floats, with the valid/ready interfaces `recv` and `send`.

    Args:
        design: The decoder's options. If you give a converter's, the matching decoder is built.
    """

    def construct(s, design: Design) -> None:
        super().construct(unit_of(design.as_decoder()))
