"""Microscaling (MX) converter hardware, at the functional, cycle, RTL and Verilog levels."""

from mx_pymtl.cl.converter import ConverterCL
from mx_pymtl.errors import MxError
from mx_pymtl.fl.converter import ConverterFL
from mx_pymtl.fl.tensor import MxTensor, dequantize, quantize
from mx_pymtl.options import Design, Numerics
from mx_pymtl.rtl.converter import ConverterRTL
from mx_pymtl.transactions import Elements, Values
from mx_pymtl.verilog.converter import ConverterVerilog
from mx_pymtl.verilog.emit import to_verilog

__all__ = [
    "ConverterCL",
    "ConverterFL",
    "ConverterRTL",
    "ConverterVerilog",
    "Design",
    "Elements",
    "MxError",
    "MxTensor",
    "Numerics",
    "Values",
    "dequantize",
    "quantize",
    "to_verilog",
]
