"""The address under which earlier releases pickled an `MxTensor`."""

from mx_pymtl import MxTensor, dequantize, quantize

__all__ = ["MxTensor", "dequantize", "quantize"]
