"""The accumulator, which sums the beats of a packet exactly, as one wide fixed-point number.

The number is cut into *segments* of 32 bits. Each segment saves its carry for the next cycle, so
the loop is only one segment long. After the loop, the saved carries are added in, and the two
highest segments that matter go on to the rounder. That happens for every beat, but only the result
of a packet's last beat stays valid.
"""

from pymtl3 import (
    Bits,
    Component,
    InPort,
    OutPort,
    Wire,
    concat,
    reduce_and,
    sext,
    update,
    update_ff,
    zext,
)

from mx_pymtl.rtl.dot.rounding import EXPONENT_BITS, Total
from mx_pymtl.rtl.dot.window import LOW_BITS, SEGMENT_BITS, choose_window
from mx_pymtl.rtl.parts.multiply import adder_delay
from mx_pymtl.rtl.parts.wiring import connect_all, ports
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, part
from mx_pymtl.rtl.pipeline.registers import KEEP, ClearedRegister, Register
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.spec.dot import DotSpec

_SUM_BITS = SEGMENT_BITS + 1


def segments_of(spec: DotSpec) -> int:
    return -(-spec.accumulator_bits // SEGMENT_BITS)


def accumulate(spec: DotSpec, total: Total) -> tuple[Phases, Total]:
    """Return the logic that accumulates the beats, and what is known of the new total."""
    count, width = segments_of(spec), total.bits + 1
    spanned = -(-(width + SEGMENT_BITS - 1) // SEGMENT_BITS)
    # The ring has a power of two of segments, so that the exponent's bits can rotate it.
    ring = 1 << (spanned - 1).bit_length()
    flags = ("infinities", "is_nan") if total.may_be_infinite else "is_nan"
    flag_bits = 3 if total.may_be_infinite else 1
    loop = Phase(Accumulate(count, flag_bits), adder_delay(SEGMENT_BITS) + 0.4, flags=flags)
    loop.probed("sums", "running_sums").probed("all_flags", "running_flags")
    resolved = Phase(AddCarries(count), adder_delay(SEGMENT_BITS))
    choosing, chosen = choose_window(count, total)
    phases = [
        Phase(SignedTerm(total.bits), adder_delay(width) + 0.4),
        Phase(ShiftInSegment(width, ring), 2.8),
        Phase(RotateSegments(ring), 0.7 * ring.bit_length()),
        Phase(FindSegments(count, ring, width), 1.8),
        Phase(SpreadTerm(count, ring), 2.0).probed("operands", "operands"),
        loop,
        Phase(FindRuns(count), 2.0),
        Phase(RippleCarries(count), adder_delay(count)),
        resolved.probed("segments", "segments"),
        *choosing,
        Phase(KeepLast(), 0.2, offered="valid"),
        Let("A NaN in any beat holds for the whole packet.", is_nan=part("all_flags", 0)),
    ]
    if total.may_be_infinite:
        comment = "An infinity in any beat holds for the whole packet."
        phases.append(Let(comment, infinities=part("all_flags", 1, 3)))
    return phases, chosen


class SignedTerm(Component):
    """Negates the total if `negated` is high. The accumulator is in plain two's complement."""

    def construct(s, width: int) -> None:
        top, wider = width - 1, width + 1
        s.total = InPort(width)
        s.negated = InPort()
        s.term = OutPort(wider)

        @update
        def negate() -> None:
            s.term @= (concat(s.total[top], s.total) ^ sext(s.negated, wider)) + zext(
                s.negated, wider
            )


class ShiftInSegment(Component):
    """Shifts the term left by the low bits of its exponent, to its place within a segment."""

    def construct(s, width: int, ring: int) -> None:
        top, wider = width - 1, ring * SEGMENT_BITS
        padding = wider - width
        s.term = InPort(width)
        s.exponent = InPort(EXPONENT_BITS)
        s.shifted = OutPort(wider)

        @update
        def shift() -> None:
            s.shifted @= concat(sext(s.term[top], padding), s.term) << zext(
                s.exponent[0:LOW_BITS], wider
            )


class RotateSegments(Component):
    """Rotates the shifted term by whole segments, in a ring of a few segments.

    Each segment of the accumulator can then read one fixed segment of the ring.
    """

    def construct(s, ring: int) -> None:
        width = ring * SEGMENT_BITS
        twice, turn_bits = 2 * width, LOW_BITS + ring.bit_length() - 1
        s.shifted = InPort(width)
        s.exponent = InPort(EXPONENT_BITS)
        s.ring = OutPort(width)
        s.turned = Wire(twice)
        s.ring //= s.turned[width:twice]

        @update
        def rotate() -> None:
            s.turned @= concat(s.shifted, s.shifted) << (
                zext(s.exponent[LOW_BITS:turn_bits], twice) << LOW_BITS
            )


class FindSegments(Component):
    """Finds the segments that take a part of the term, and those above it that take its sign.

    In a cycle with no beat, no segment takes anything.
    """

    def construct(s, count: int, ring: int, width: int) -> None:
        top = width - 1
        s.valid = InPort()
        s.term = InPort(width)
        s.exponent = InPort(EXPONENT_BITS)
        s.takes_term = OutPort(count)
        s.takes_ones = OutPort(count)
        s.from_lowest = Wire(SEGMENT_BITS)
        s.reached = Wire(count)
        ones = Bits(SEGMENT_BITS, -1)

        @update
        def find() -> None:
            s.from_lowest @= ones << zext(s.exponent[LOW_BITS:EXPONENT_BITS], SEGMENT_BITS)
            s.reached @= s.from_lowest[0:count] & sext(s.valid, count)
            s.takes_term @= s.reached & ~(s.reached << ring)
            s.takes_ones @= (s.reached << ring) & sext(s.term[top], count)


class SpreadTerm(Component):
    """Makes the number that each segment adds: a part of the term, all ones, or zero."""

    def construct(s, count: int, ring: int) -> None:
        s.ring = InPort(ring * SEGMENT_BITS)
        s.takes_term = InPort(count)
        s.takes_ones = InPort(count)
        s.operands = ports(OutPort, SEGMENT_BITS, count)
        s.segment = [TermOrSign() for _ in range(count)]
        for index, segment in enumerate(s.segment):
            low = SEGMENT_BITS * (index % ring)
            segment.part //= s.ring[low : low + SEGMENT_BITS]
            segment.takes_term //= s.takes_term[index]
            segment.takes_ones //= s.takes_ones[index]
            s.operands[index] //= segment.operand


class TermOrSign(Component):
    def construct(s) -> None:
        s.part = InPort(SEGMENT_BITS)
        s.takes_term = InPort()
        s.takes_ones = InPort()
        s.operand = OutPort(SEGMENT_BITS)

        @update
        def choose() -> None:
            s.operand @= (s.part & sext(s.takes_term, SEGMENT_BITS)) | sext(
                s.takes_ones, SEGMENT_BITS
            )


class Accumulate(Component):
    """The accumulator's loop. Each segment gives a sum, with its carry in the top bit.

    The flags for NaN and infinity are collected here too. Those of an earlier packet are masked.
    """

    def construct(s, count: int, flag_bits: int) -> None:
        s.advance = InPort()
        s.valid = InPort()
        s.last = InPort()
        s.operands = ports(InPort, SEGMENT_BITS, count)
        s.flags = InPort(flag_bits)
        s.sums = ports(OutPort, _SUM_BITS, count)
        s.all_flags = OutPort(flag_bits)

        s.lowest = Segment()
        s.segment = [Segment() for _ in range(count - 1)]
        segments = [s.lowest, *s.segment]
        for name in ("advance", "valid", "last"):
            connect_all([getattr(segment, name) for segment in segments], getattr(s, name))
        connect_all([segment.operand for segment in segments], s.operands)
        connect_all(s.sums, [segment.sum for segment in segments])
        s.carries = Wire(count)
        connect_all([s.carries[i] for i in range(count)], [each.carry_out for each in segments])
        s.lowest.carry_in //= 0
        for below, segment in enumerate(s.segment):
            segment.carry_in //= s.carries[below]

        s.held_flags = printed(Register(flag_bits, 1, 1), names={"q": "held_flags"})
        connect_all([*s.held_flags.advance, *s.held_flags.d], [s.advance, s.all_flags])
        s._probes = {"held_flags": s.held_flags.q}

        @update
        def merge_flags() -> None:
            s.all_flags @= (s.flags & sext(s.valid, flag_bits)) | (
                s.held_flags.q[0] & sext(s.lowest.in_packet, flag_bits)
            )


class Segment(Component):
    """One segment of the accumulator.

    It adds its operand, and the carry that the segment below it made in the cycle before. Its
    register is zero between packets, so the first beat of a packet needs no special case.
    """

    _printed = Printed(module="segment")

    def construct(s) -> None:
        s.advance = InPort()
        s.valid = InPort()
        s.last = InPort()
        s.operand = InPort(SEGMENT_BITS)
        s.carry_in = InPort()
        s.sum = OutPort(_SUM_BITS)
        s.carry_out = OutPort()
        s.in_packet = OutPort()
        s.held = Wire(_SUM_BITS)
        s.goes_on = Wire()
        s.empties = Wire()
        s.carry_out //= s.held[SEGMENT_BITS]

        s.packet = printed(
            ClearedRegister(1, "in_packet"),
            comment="The flag that a packet has begun. Each segment has its own copy, to limit the "
            "fan-out.",
            attribute=KEEP,
            names={"q": "in_packet"},
        )
        connect_all([s.packet.advance, s.packet.d], [s.advance, s.goes_on])
        s.in_packet //= s.packet.q
        s._probes = {"held_sums": s.held}

        @update
        def add() -> None:
            s.sum @= (
                zext(s.operand, _SUM_BITS)
                + zext(s.held[0:SEGMENT_BITS], _SUM_BITS)
                + zext(s.carry_in, _SUM_BITS)
            )

        @update
        def follow_packet() -> None:
            s.goes_on @= ~s.last if s.valid else s.in_packet
            s.empties @= s.reset | (s.advance & ~s.goes_on)

        @update_ff
        def hold() -> None:
            if s.empties:
                s.held <<= 0
            elif s.advance:
                s.held <<= s.sum


class FindRuns(Component):
    """Finds which segments have every bit set, apart from bit 0.

    The carries add at most 2 to a segment, so only these segments can overflow.
    """

    def construct(s, count: int) -> None:
        s.sums = ports(InPort, _SUM_BITS, count)
        s.is_run = OutPort(count)

        @update
        def find() -> None:
            for i in range(count):
                s.is_run[i] @= reduce_and(s.sums[i][1:SEGMENT_BITS])


class RippleCarries(Component):
    """Finds the carry that ripples into each segment when the saved carries are added in.

    One short adder does that. Its bit i gives a carry exactly when segment i would give one.
    """

    def construct(s, count: int) -> None:
        s.sums = ports(InPort, _SUM_BITS, count)
        s.is_run = InPort(count)
        s.saved = OutPort(count)
        s.rippled = OutPort(count)
        s.lowest = Wire(count)
        s.left = Wire(count)
        s.right = Wire(count)
        connect_all([s.lowest[i] for i in range(count)], [each[0] for each in s.sums])
        connect_all([s.saved[i] for i in range(1, count)], [x[SEGMENT_BITS] for x in s.sums[:-1]])
        s.saved[0] //= 0

        @update
        def ripple() -> None:
            s.left @= s.lowest & s.is_run
            s.right @= s.saved & s.is_run
            s.rippled @= (s.left + s.right) ^ s.left ^ s.right


class AddCarries(Component):
    """Adds both carries to each segment. The segments are then one number in two's complement."""

    def construct(s, count: int) -> None:
        s.sums = ports(InPort, _SUM_BITS, count)
        s.saved = InPort(count)
        s.rippled = InPort(count)
        s.segments = ports(OutPort, SEGMENT_BITS, count)

        @update
        def add() -> None:
            for i in range(count):
                s.segments[i] @= s.sums[i][0:SEGMENT_BITS] + zext(
                    concat(s.saved[i] & s.rippled[i], s.saved[i] ^ s.rippled[i]), SEGMENT_BITS
                )


class KeepLast(Component):
    """Only the last beat of a packet gives a result."""

    def construct(s) -> None:
        s.offered = InPort()
        s.last = InPort()
        s.valid = OutPort()

        @update
        def keep() -> None:
            s.valid @= s.offered & s.last
