"""The RTL of NVFP4. Its elements are E2M1, under an E4M3 block scale and an FP32 tensor scale.

In this folder, s is the block scale and g is the tensor scale. All the arithmetic is exact.
"""

from mx_pymtl.rtl.nvfp4.decoding import decode
from mx_pymtl.rtl.nvfp4.lane import element, key_bits, unpack
from mx_pymtl.rtl.nvfp4.shared_scale import scale

__all__ = ["decode", "element", "key_bits", "scale", "unpack"]
