"""The gatherer, in which the beats of a block on a narrow bus wait for its largest key."""

from pymtl3 import Component, InPort, OutPort, Wire, clog2, reduce_and, sext, update, update_ff

from mx_pymtl.rtl.largest import Larger, pair_delay
from mx_pymtl.rtl.pipeline.phase import Phase, Step
from mx_pymtl.rtl.pipeline.schedule import Shape
from mx_pymtl.rtl.printing import Printed


def gather_steps(shape: Shape, key_bits: int) -> list[Step]:
    if shape.beats == 1:
        return []
    wiring = {"valid_in": "valid", "valid_out": "valid", "key": "largest"}
    phase = Phase(Gather(shape.beats, key_bits, shape.is_fast), pair_delay(key_bits), **wiring)
    return [Step("gather", "", [phase], gathers=True)]


class Gather(Component):
    """The gatherer holds the beats of a block until all are in. It then lets one out in each cycle,
    beside the block's largest key (exponent).

    The beats wait in queues that have no multiplexer. `moves` enables them slot by slot. The slots
    that hold a `complete` block move in every cycle, and the next block's beats move in behind
    them.
    """

    _printed = Printed(module="gather")

    def construct(s, beats: int, key_bits: int, is_fast: bool) -> None:
        s.advance = InPort()
        s.valid_in = InPort()
        s.key = InPort(key_bits)
        s.valid_out = OutPort()
        s.largest = OutPort(key_bits)
        s.moves = OutPort(beats)
        s.completes = OutPort()

        s.count = Wire(clog2(beats))
        s.running = Wire(key_bits)
        s.complete = Wire(beats)
        s.is_last = Wire()
        s.valid_out //= s.complete[beats - 1]
        s._probes = {"count": s.count, "running": s.running, "whole": s.complete}
        s._probes["completes"] = s.completes

        # No later level can start on the high bits here, so a carry chain is the quicker.
        s.so_far = _Compared(key_bits) if is_fast else Larger(key_bits)
        s.so_far.a //= s.running
        s.so_far.b //= s.key
        # No beat waits in the last slot, so it needs no enable, which would reach every lane.
        free = 1 << beats - 1 if is_fast else 0
        # The first of two beats has nothing to be compared with, which shortens the loop.
        is_pair = int(is_fast and beats == 2)

        @update
        def control() -> None:
            s.is_last @= s.valid_in & reduce_and(s.count)
            s.completes @= s.is_last & s.advance
            s.moves @= (sext(s.valid_in, beats) | (s.complete << 1) | free) & sext(s.advance, beats)

        @update_ff
        def track_block() -> None:
            if s.reset:
                s.count <<= 0
                s.running <<= 0
                s.complete <<= 0
            elif s.advance:
                s.complete <<= (s.complete << 1) | sext(s.is_last, beats)
                if s.valid_in:
                    s.count <<= s.count + 1
                    s.running <<= 0 if s.is_last else s.key if is_pair else s.so_far.larger

        @update_ff
        def keep_largest() -> None:
            if s.completes:
                s.largest <<= s.so_far.larger


class _Compared(Component):
    def construct(s, width: int) -> None:
        s.a = InPort(width)
        s.b = InPort(width)
        s.larger = OutPort(width)

        @update
        def compare() -> None:
            s.larger @= s.a if s.a > s.b else s.b
