"""The arithmetic of the converter and of the decoder: their fields, models and block diagrams."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.fl.blocks import decode_words, encode_blocks
from mx_pymtl.rtl.converter import converter_steps
from mx_pymtl.rtl.decoder import decoder_steps
from mx_pymtl.rtl.pipeline.phase import Step
from mx_pymtl.rtl.pipeline.schedule import Shape
from mx_pymtl.rtl.stream.tallies import count_blocks, find_flaws
from mx_pymtl.spec.beats import Beats, kept_lanes, kept_marks
from mx_pymtl.spec.design import OwnSteps
from mx_pymtl.spec.fields import LAST, PACKET_LAST, Field, Fields, keep_field, named, scale_meaning
from mx_pymtl.spec.formats import FORMAT_CODE_BITS, SCALE_BITS, TENSOR_SCALE_BITS, InputType
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.tensors import golden
from mx_pymtl.units.arithmetic import Arithmetic


@dataclass(frozen=True)
class MxArithmetic(Arithmetic):
    """The parts of the arithmetic that the converter and the decoder share.

    With `packets`, tkeep marks the lanes and tlast ends a block. The `marks` are more inputs, which
    the parts of a layout pass to each other through the pipeline.
    """

    numerics: Numerics
    float_type: InputType
    lanes: int
    _: KW_ONLY
    packets: bool = False
    marks: Fields = ()

    @property
    def block_size(self) -> int:
        return self.numerics.block_size

    @property
    def reads_last(self) -> bool:
        return self.packets

    def one_block(self) -> "MxArithmetic":
        return replace(self, lanes=self.block_size, packets=False, marks=())

    def _sidebands(self, comes_out: bool) -> Fields:
        """Return the fields that come in tuser beside the data, from the low bits up."""
        numerics, found = self.numerics, []
        side = partial(Field, str(numerics.side), "tuser", per_block=True, comes_out=comes_out)
        if numerics.has_format_code:
            codes = ", ".join(f"{element.code} {element.name}" for element in numerics.formats)
            found.append(side(FORMAT_CODE_BITS, meaning=f"the block's format: {codes}"))
        if numerics.is_nvfp4:
            found.append(side(TENSOR_SCALE_BITS, meaning="the block's tensor scale, in FP32"))
        if bits := numerics.random_bits:
            meaning = "lane i's random number"
            found.append(Field("random_bits", "tuser", bits, self.lanes, meaning=meaning))
        return tuple(found)

    def _floats(self, *beside: Field) -> Fields:
        bits, meaning = self.float_type.bits, "the value in lane i"
        data = Field("values", "tdata", bits, self.lanes, singular="value", meaning=meaning)
        return data, *beside, *self._framing(data)

    def _elements(self, *beside: Field) -> Fields:
        bits, meaning = self.numerics.element.bits, "the element in lane i"
        data = Field("codes", "tdata", bits, self.lanes, singular="code", meaning=meaning)
        count, whose = (self.blocks, "block i's") if self.blocks > 1 else (None, "the block's")
        meaning = f"{whose} scale: {scale_meaning(self.numerics.is_nvfp4)}"
        scale = Field("scale", "tuser", SCALE_BITS, count, per_block=True, meaning=meaning)
        return data, scale, *beside, *self._framing(data)

    def _framing(self, data: Field) -> Fields:
        if self.packets:
            return keep_field(data), PACKET_LAST
        if self.marks and self.gathers:
            # The scale that ends a packet must say so before its block's elements have left.
            return (replace(LAST, per_block=True, comes_late=True),)
        return (LAST,)

    def _names(self) -> tuple[str, str]:
        """Return two phrases for the Verilog's header: one for a block of floats, and one for the
        MX format.
        """
        elements = "NVFP4" if self.numerics.is_nvfp4 else f"MX {self.numerics.format.upper()}"
        return f"blocks of {self.block_size} {self.float_type.name.upper()} values", elements

    def _side(self, given: Beats, rows: Any = slice(None)) -> NDArray | None:
        """Return each block's format code or tensor scale from these beats, or else None."""
        name = self.numerics.side
        return given[name][rows].astype(np.uint32).repeat(self.blocks) if name else None


@dataclass(frozen=True)
class Converter(MxArithmetic):
    """The arithmetic from floats to MX."""

    own_steps: OwnSteps = ()

    @property
    def title(self) -> str:
        return "converts {} to {}".format(*self._names())

    @property
    def gathers(self) -> bool:  # type: ignore[override]
        return self.beats > 1

    @property
    def input_floats(self) -> InputType:
        return self.float_type

    @cached_property
    def inputs(self) -> Fields:
        return self._floats(*self._sidebands(comes_out=True), *self.marks)

    @cached_property
    def outputs(self) -> Fields:
        beside = [field for field in self.inputs[:-1] if field.comes_out]
        if named(self.marks, "may_be_empty"):
            beside.append(Field("blocks", "tuser", self.blocks.bit_length()))
        if named(self.marks, "flaws"):
            beside.append(Field("malformed", "tuser", 1))
        return self._elements(*beside)

    def steps(self, shape: Shape) -> list[Step]:
        return converter_steps(self.numerics, shape, self.own_steps)

    def beat_steps(self) -> list[Step]:
        steps = []
        if named(self.marks, "may_be_empty"):
            steps.append(count_blocks(self.lanes, self.blocks))
        if named(self.marks, "flaws"):
            steps.append(find_flaws(self.lanes))
        return steps

    def expected(self, given: Beats) -> Beats:
        return self.compute(given, golden.encode)

    def compute(self, given: Beats, encode: Any = encode_blocks) -> Beats:
        block, place = self._places(given["last"])
        final = np.flatnonzero(np.diff(block, append=-1))

        def as_blocks(lanes: NDArray) -> NDArray:
            whole = np.zeros((len(final), self.beats, self.lanes), lanes.dtype)
            whole[block, place] = lanes
            return whole.reshape(-1, self.block_size)

        kept = kept_lanes(given, self.inputs[0])
        random = as_blocks(given["random_bits"]) if self.numerics.random_bits else None
        values = as_blocks(np.where(kept, given["values"], 0))
        scales, codes = encode(values, self.numerics, self._side(given, final), random)
        made = {f.name: given[f.name][final][block] for f in self.inputs if f.comes_late}
        made["codes"] = codes.reshape(-1, self.beats, self.lanes)[block, place]
        made["scale"] = scales.reshape(-1, *self.outputs[1].shape)[block]
        if "may_be_empty" in given:
            has_data = kept.reshape(len(kept), self.blocks, -1).any(axis=2)
            up_to_last = np.where(has_data, np.arange(1, self.blocks + 1), 0).max(axis=1)
            made["blocks"] = np.where(given["may_be_empty"], up_to_last, self.blocks)
        if "flaws" in given:
            made["malformed"] = given["flaws"].any(axis=1)
        return made | kept_marks(kept, self.outputs[0])

    def _places(self, last: NDArray) -> tuple[NDArray, NDArray]:
        """Return the number of each beat's block, and the beat's place in that block."""
        index = np.arange(len(last))
        if self.packets:
            # A packet's first beat starts a block, so the count starts again there.
            index -= np.maximum.accumulate(np.where(np.roll(last, 1), index, 0))
        place = index % self.beats
        return np.cumsum(place == 0) - 1, place


@dataclass(frozen=True)
class Decoder(MxArithmetic):
    """The arithmetic from MX to floats. Each beat brings its scale, so none waits for another."""

    @property
    def title(self) -> str:
        return "decodes {1} to {0}".format(*self._names())

    @cached_property
    def inputs(self) -> Fields:
        return self._elements(*self._sidebands(comes_out=False), *self.marks)

    @cached_property
    def outputs(self) -> Fields:
        return self._floats(*(field for field in self.inputs[:-1] if field.comes_out))

    def steps(self, shape: Shape) -> list[Step]:
        return decoder_steps(self.numerics, self.float_type)

    def expected(self, given: Beats) -> Beats:
        return self.compute(given, golden.decode)

    def compute(self, given: Beats, decode: Any = decode_words) -> Beats:
        kept = kept_lanes(given, self.inputs[0])
        codes = np.where(kept, given["codes"], 0).reshape(-1, self.lanes // self.blocks)
        scales, kind = given["scale"].ravel(), self.float_type.name
        values = decode(scales, codes, self.numerics, kind, self._side(given))
        return kept_marks(kept, self.outputs[0]) | {"values": values.reshape(-1, self.lanes)}
