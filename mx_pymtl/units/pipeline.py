"""The unit that puts arithmetic in a pipeline, and the wrappers that change its flow control."""

from dataclasses import dataclass, replace
from functools import cached_property

from pymtl3 import Component

from mx_pymtl.cl.credit import CreditTimeline
from mx_pymtl.cl.timeline import PipelineTimeline, Timeline
from mx_pymtl.errors import UsageError
from mx_pymtl.rtl.pipeline.schedule import Schedule
from mx_pymtl.rtl.stream.credit import build_credit
from mx_pymtl.rtl.stream.handshake import build_pipeline
from mx_pymtl.rtl.stream.plan import Pipelining, datapath_of, plan
from mx_pymtl.spec.beats import Beats, Flow, on_ports, selected
from mx_pymtl.spec.fields import Stream
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.units import rows
from mx_pymtl.units.arithmetic import Arithmetic
from mx_pymtl.units.unit import Traffic, Unit, Wrapper


@dataclass(frozen=True)
class Pipeline(Pipelining, Unit):
    """Hardware that pipelines some arithmetic between two streams.

    One beat comes out for each that goes in, or for each packet if the arithmetic `reduces`.
    """

    arithmetic: Arithmetic

    @property
    def title(self) -> str:
        return self.arithmetic.title

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        return Stream("recv", self.arithmetic.inputs), Stream("send", self.arithmetic.outputs)

    @property
    def rate(self) -> float:
        return self.arithmetic.lanes

    @property
    def reads_last(self) -> bool:
        return self.arithmetic.reads_last

    @property
    def schedule(self) -> Schedule:
        return plan(self, True)

    @property
    def notes(self) -> dict[str, list[str]]:
        own = self.arithmetic
        shape = f", which hold {own.blocks} blocks" if own.blocks > 1 else ""
        if own.beats > 1:
            shape = f", and a block takes {own.beats} beats"
        lanes = f"{own.lanes} lanes" if own.lanes > 1 else "one lane"
        return {"Ports": [f"A beat has {lanes}{shape}."]}

    def ends_group(self, count: int, beat: Beats) -> bool:
        if self.arithmetic.reduces:
            return bool(beat["last"][0])
        return count == self.gathered or (self.pads and bool(beat["last"][0]))

    def compute(self, given: Flow) -> Flow:
        return {"send": self._with_carried(given["recv"], self.arithmetic.compute(given["recv"]))}

    def timeline(self) -> Timeline:
        return PipelineTimeline(self.latency, self.gathered, self.ends_group, self.compute)

    def build(self, s: Component) -> None:
        build_pipeline(s, self)

    def traffic(self, stimulus: Stimulus) -> Traffic:
        if stimulus.lengths is not None:
            raise UsageError("lengths needs a design with a layout; any other takes last and keep")
        own = self.arithmetic
        whole = rows.whole_blocks(own, stimulus)
        is_sent = rows.sent_beats(own, whole)
        given = whole if is_sent.all() else selected(whole, is_sent)

        def expected() -> Flow:
            return {"send": on_ports([self._with_carried(given, own.expected(given))], own.outputs)}

        origins = rows.answered_beats(own, whole) // own.beats * own.blocks
        return Traffic({"recv": given}, expected, {"send": len(origins)}, origins)

    def locate(self, stimulus: Stimulus, array: str, index: list[int], difference: str) -> str:
        return rows.locate(self.arithmetic, stimulus, array, index, difference)

    def _with_carried(self, given: Beats, computed: Beats) -> Beats:
        if self.arithmetic.reduces:
            given = selected(given, given["last"] != 0)
        return {f.name: given[f.name] for f in self.arithmetic.outputs if f.comes_out} | computed


@dataclass(frozen=True)
class Bare(Wrapper):
    """A pipeline whose Verilog has no handshake. The simulators put one around it."""

    has_enable: bool = False
    has_handshake = False

    @property
    def schedule(self) -> Schedule:
        return plan(self.wrapped, False)

    def top(self) -> Component:
        return datapath_of(self.wrapped, False)


@dataclass(frozen=True)
class Credit(Wrapper):
    """Flow control by credit: a pipeline that never stalls, with a credit counter before it and a
    FIFO after.
    """

    inner_name = "pipeline"

    def __post_init__(self) -> None:
        if not isinstance(self.wrapped, Pipeline):
            raise UsageError(f"credit is built for a Pipeline; got {type(self.wrapped).__name__}")

    @cached_property
    def inner(self) -> Pipeline:
        return with_a_register(replace(self.wrapped, stalls=False))

    @property
    def latency(self) -> int:
        """The pipeline's latency, and a cycle each for the FIFO to register, write and fetch a
        beat.
        """
        return self.inner.latency + 3

    @property
    def credits(self) -> int:
        """The most beats that may be inside.

        A credit returns within latency + 1 cycles unless the output stalls. With one credit more
        than that, the input never waits for one.
        """
        return self.latency + 2

    def timeline(self) -> Timeline:
        return CreditTimeline(self.inner.timeline(), self.credits, self.arithmetic.reduces)

    def build(self, s: Component) -> None:
        build_credit(s, self.inner, self.credits)


def with_a_register(pipeline: Pipeline) -> Pipeline:
    """Return `pipeline`, with one stage if it has none, so that no input reaches an output."""
    return pipeline if pipeline.latency else replace(pipeline, stages=1)
