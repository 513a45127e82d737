"""NVFP4: E2M1 elements under an E4M3 scale s and an FP32 tensor scale g, all exact."""

from mx_pymtl.rtl.nvfp4.decoding import decode
from mx_pymtl.rtl.nvfp4.lane import element, key_bits, unpack
from mx_pymtl.rtl.nvfp4.shared_scale import scale

__all__ = ["decode", "element", "key_bits", "scale", "unpack"]
