"""Microscaling (MX) converters, decoders and dot products, at four levels of modelling."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

# Each name is imported when it is first used, since pytest imports this package for its plugin.
# The modules are searched in this order, so that a name needs none that is slower to import.
_MODULES = (
    "errors", "spec.design", "spec.transactions", "tensors.tensor", "tensors.inner",
    "components.functional", "components.cycle", "components.rtl", "verilog.emit",
    "verilog.converter", "harness.messages", "rtl.pipeline.phase", "formal.public", "fpga.public",
)  # fmt: skip

if TYPE_CHECKING:
    from mx_pymtl.components.cycle import ConverterCL, DecoderCL
    from mx_pymtl.components.functional import ConverterFL, DecoderFL
    from mx_pymtl.components.rtl import ConverterRTL, DecoderRTL
    from mx_pymtl.errors import MxError
    from mx_pymtl.formal.public import prove
    from mx_pymtl.fpga.public import explore
    from mx_pymtl.harness.messages import MessageUnit, message_types
    from mx_pymtl.rtl.pipeline.phase import Phase
    from mx_pymtl.spec.design import Design
    from mx_pymtl.spec.numerics import Numerics
    from mx_pymtl.spec.transactions import (
        ByteBeat,
        Elements,
        Packet,
        TaggedElements,
        TaggedValues,
        Values,
    )
    from mx_pymtl.tensors.inner import dot
    from mx_pymtl.tensors.tensor import MxTensor, dequantize, quantize
    from mx_pymtl.verilog.converter import ConverterVerilog, DecoderVerilog
    from mx_pymtl.verilog.emit import to_verilog
else:

    def __getattr__(name: str) -> Any:
        for module in _MODULES if name in __all__ else ():
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                return globals().setdefault(name, found)
        if name.isidentifier() and name[0] != "_" and find_spec(f"{__name__}.{name}"):
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "ByteBeat",
    "ConverterCL",
    "ConverterFL",
    "ConverterRTL",
    "ConverterVerilog",
    "DecoderCL",
    "DecoderFL",
    "DecoderRTL",
    "DecoderVerilog",
    "Design",
    "Elements",
    "MessageUnit",
    "MxError",
    "MxTensor",
    "Numerics",
    "Packet",
    "Phase",
    "TaggedElements",
    "TaggedValues",
    "Values",
    "dequantize",
    "dot",
    "explore",
    "message_types",
    "prove",
    "quantize",
    "to_verilog",
]
