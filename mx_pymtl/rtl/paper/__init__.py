"""The RTL of the algorithm of Gorodecky and Sousa, as docs/paper.md reads it."""

from mx_pymtl.rtl.paper.lane import element, key_bits, unpack
from mx_pymtl.rtl.paper.shared_scale import scale

__all__ = ["element", "key_bits", "scale", "unpack"]
