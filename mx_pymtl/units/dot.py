"""The arithmetic of the dot product: its fields, its model and its block diagram."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mx_pymtl.fl.dot import products, rounded_sums
from mx_pymtl.fl.floats import exact_values
from mx_pymtl.rtl.dot import dot_steps
from mx_pymtl.rtl.pipeline.phase import Step
from mx_pymtl.rtl.pipeline.schedule import Shape
from mx_pymtl.spec.beats import Beats
from mx_pymtl.spec.dot import DotSpec
from mx_pymtl.spec.fields import LAST, PACKET_LAST, Field, Fields, Stream, scale_meaning
from mx_pymtl.spec.formats import SCALE_BITS, Format
from mx_pymtl.units.arithmetic import Arithmetic
from mx_pymtl.units.joined import Source


@dataclass(frozen=True)
class Dot(Arithmetic):
    """The arithmetic of a dot product. One beat has all of its operands.

    A block has `size` elements. Each beat brings its own scales, so it can be summed at once.
    """

    spec: DotSpec
    size: int

    @property
    def lanes(self) -> int:  # type: ignore[override]
        return self.spec.lanes

    @property
    def block_size(self) -> int:
        return self.size

    @property
    def reduces(self) -> bool:  # type: ignore[override]
        return self.spec.accumulates

    @property
    def reads_last(self) -> bool:
        return self.reduces

    @property
    def title(self) -> str:
        spec = self.spec
        how_many = "a packet's" if spec.accumulates else spec.lanes
        products = f"{how_many} products of {spec.format_a.upper()} and {spec.format_b.upper()}"
        addend = " to an addend" if spec.has_addend else ""
        return f"adds {products}{addend}, and rounds once to {spec.output.name.upper()}"

    @cached_property
    def inputs(self) -> Fields:
        """The fields of the one stream that the `sources` are joined into.

        A stream has only one field in its tdata. So B's elements and the addend travel in tuser.
        """
        spec = self.spec
        a = self._elements("a", spec.a.element, "tdata"), self._scale("a")
        b = self._elements("b", spec.b.element, "tuser"), self._scale("b")
        addend = [self._addend] if spec.has_addend else []
        return *a, *b, *addend, self._last

    @cached_property
    def outputs(self) -> Fields:
        meaning, last = "the sum", self._last
        if self.reduces:
            meaning, last = "the sum over a packet", replace(last, meaning="high on every result")
        if self.spec.is_nvfp4:
            meaning += ", without the two tensor scales"
        return Field("result", "tdata", self.spec.output.bits, meaning=meaning), last

    @property
    def sources(self) -> tuple[Source, ...]:
        """The input streams of the AXI4-Stream design. A and B are like a converter's output."""
        a_elements, a_scale, b_elements, b_scale = self.inputs[:4]
        sources = [
            _source("recv", "a", codes=a_elements, scale=a_scale, last=self._last),
            _source("recv_b", "b", codes=replace(b_elements, port="tdata"), scale=b_scale),
        ]
        if self.spec.has_addend:
            sources.append(_source("recv_c", "c", value=replace(self._addend, port="tdata")))
        return tuple(sources)

    def steps(self, shape: Shape) -> list[Step]:
        return dot_steps(self.spec)

    def compute(self, given: Beats) -> Beats:
        spec = self.spec
        operands = (given[name] for name in ("a_scale", "a_elements", "b_scale", "b_elements"))
        terms = products(spec, *operands)
        if spec.has_addend:
            terms = np.column_stack([terms, exact_values(given["addend"], spec.output)])
        if not spec.accumulates:
            return {"result": rounded_sums(terms, spec.output)}
        packets = np.split(terms, np.flatnonzero(given["last"]) + 1)[:-1]
        return {"result": rounded_sums(packets, spec.output)}

    @property
    def _last(self) -> Field:
        return PACKET_LAST if self.reduces else LAST

    @property
    def _addend(self) -> Field:
        kind = self.spec.output
        return Field("addend", "tuser", kind.bits, meaning="the float to add", float_type=kind)

    def _elements(self, letter: str, element: Format, port: str) -> Field:
        name, meaning = f"{letter}_elements", f"the element of {letter.upper()} in lane i"
        return Field(name, port, element.bits, self.lanes, singular=letter, meaning=meaning)

    def _scale(self, letter: str) -> Field:
        meaning = f"the scale of {letter.upper()}: {scale_meaning(self.spec.is_nvfp4)}"
        return Field(f"{letter}_scale", "tuser", SCALE_BITS, per_block=True, meaning=meaning)


def _source(name: str, letter: str, **feeds: Field) -> Source:
    """Return the input stream `name`.

    Each keyword is the name of one of its fields. The value is the inner field that this feeds.
    """
    fields = tuple(replace(field, name=own) for own, field in feeds.items())
    stream = Stream(name, fields, f"s_axis_{letter}")
    return Source(stream, tuple(field.name for field in feeds.values()))
