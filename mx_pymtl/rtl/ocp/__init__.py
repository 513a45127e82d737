"""The RTL of the OCP Microscaling standard, in one format or in several chosen at run time."""

from mx_pymtl.rtl.ocp.decoding import decode
from mx_pymtl.rtl.ocp.lane import element, key_bits, unpack
from mx_pymtl.rtl.ocp.shared_scale import scale

__all__ = ["decode", "element", "key_bits", "scale", "unpack"]
