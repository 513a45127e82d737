"""A narrow bus: the beats of a block wait here until its largest key is known."""

from pymtl3 import Component, InPort, OutPort, Wire, clog2, reduce_and, sext, update, update_ff

from mx_pymtl.rtl.largest import Maximum


class Gather(Component):
    """Holds a block's beats, then releases one a cycle beside the block's largest key.

    The beats sit in a shift register with no multiplexer. Those of a complete block move on
    every cycle, and those of the next block move in behind them as they arrive.
    """

    def construct(s, beats: int, lanes: int, lane_bits: int, key_bits: int) -> None:
        s.advance = InPort()
        s.valid_in = InPort()
        s.last_in = InPort()
        s.key = InPort(key_bits)
        s.lanes_in = [InPort(lane_bits) for _ in range(lanes)]
        s.valid_out = OutPort()
        s.last_out = OutPort()
        s.largest = OutPort(key_bits)
        s.lanes_out = [OutPort(lane_bits) for _ in range(lanes)]

        # `complete` marks the slots that hold beats of a whole block.
        s.count = Wire(clog2(beats))
        s.running = Wire(key_bits)
        s.complete = Wire(beats)
        s.completes = Wire()
        s.moves = Wire(beats)
        s.valid_out //= s.complete[beats - 1]

        s.maximum = Maximum(2, key_bits)
        s.maximum.keys[0] //= s.running
        s.maximum.keys[1] //= s.key

        s.last_queue = Queue(beats, 1)
        s.queues = [Queue(beats, lane_bits) for _ in range(lanes)]
        for queue, tail, head in zip(
            [s.last_queue, *s.queues],
            [s.last_in, *s.lanes_in],
            [s.last_out, *s.lanes_out],
            strict=True,
        ):
            queue.moves //= s.moves
            queue.tail //= tail
            head //= queue.head

        @update
        def control() -> None:
            s.completes @= s.valid_in & reduce_and(s.count)
            s.moves @= (sext(s.valid_in, beats) | (s.complete << 1)) & sext(s.advance, beats)

        @update_ff
        def track_block() -> None:
            if s.reset:
                s.count <<= 0
                s.running <<= 0
                s.complete <<= 0
            elif s.advance:
                s.complete <<= (s.complete << 1) | sext(s.completes, beats)
                if s.valid_in:
                    s.count <<= s.count + 1
                    s.running <<= 0 if s.completes else s.maximum.largest

        @update_ff
        def keep_largest() -> None:
            if s.advance & s.completes:
                s.largest <<= s.maximum.largest


class Queue(Component):
    """A shift register in which each slot has its own enable."""

    def construct(s, depth: int, width: int) -> None:
        s.moves = InPort(depth)
        s.tail = InPort(width)
        s.head = OutPort(width)
        s.slots = [Wire(width) for _ in range(depth)]
        s.head //= s.slots[-1]

        @update_ff
        def shift() -> None:
            if s.moves[0]:
                s.slots[0] <<= s.tail
            for i in range(1, depth):
                if s.moves[i]:
                    s.slots[i] <<= s.slots[i - 1]
