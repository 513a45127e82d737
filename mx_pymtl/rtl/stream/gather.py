"""A narrow bus: the beats of a block wait until its largest key is known."""

from pymtl3 import Component, InPort, OutPort, Wire, clog2, reduce_and, sext, update, update_ff

from mx_pymtl.options import Design
from mx_pymtl.rtl.largest import Pairs, pair_delay
from mx_pymtl.rtl.pipeline.phase import Phase, Step


def gather_steps(design: Design, key_bits: int) -> list[Step]:
    wiring = {"valid_in": "valid", "valid_out": "valid", "key": "largest"}
    phase = Phase(Gather(design.beats, key_bits), pair_delay(key_bits), **wiring)
    return [Step("gather", "", [phase], gathers=True)] * design.gathers


class Gather(Component):
    """Counts a block's beats in, then lets one out a cycle beside the block's largest key.

    The beats sit in shift registers with no multiplexer, which `moves` enables slot by slot.
    Those of a complete block move on every cycle, and the next block's move in behind them.
    """

    def construct(s, beats: int, key_bits: int) -> None:
        s.advance = InPort()
        s.valid_in = InPort()
        s.key = InPort(key_bits)
        s.valid_out = OutPort()
        s.largest = OutPort(key_bits)
        s.moves = OutPort(beats)
        s.completes = OutPort()

        # `complete` marks the slots that hold beats of a whole block.
        s.count = Wire(clog2(beats))
        s.running = Wire(key_bits)
        s.complete = Wire(beats)
        s.is_last = Wire()
        s.valid_out //= s.complete[beats - 1]
        s._points = {"count": s.count, "running": s.running, "whole": s.complete}
        s._points["completes"] = s.completes

        s.larger = Pairs(2, key_bits)
        s.larger.key[0] //= s.running
        s.larger.key[1] //= s.key

        @update
        def control() -> None:
            s.is_last @= s.valid_in & reduce_and(s.count)
            s.completes @= s.is_last & s.advance
            s.moves @= (sext(s.valid_in, beats) | (s.complete << 1)) & sext(s.advance, beats)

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
                    s.running <<= 0 if s.is_last else s.larger.winners[0]

        @update_ff
        def keep_largest() -> None:
            if s.completes:
                s.largest <<= s.larger.winners[0]
