"""The paper's three steps, joined. One datapath serves every depth and bus width."""

from pymtl3 import Component, InPort, OutPort, connect

from mx_pymtl.formats import SCALE_BITS
from mx_pymtl.options import Design
from mx_pymtl.rtl.cuts import place_cuts
from mx_pymtl.rtl.element import Element
from mx_pymtl.rtl.gather import Gather
from mx_pymtl.rtl.largest import LargestExponent
from mx_pymtl.rtl.layout import Layout
from mx_pymtl.rtl.registers import connect_lanes, delayed, delayed_lanes, delayed_valid
from mx_pymtl.rtl.scale import SharedScale
from mx_pymtl.rtl.squeeze import Restore, Squeeze
from mx_pymtl.rtl.unpack import Unpack

# The registers that a lane must pass before squeezing it is worth the LUTs.
_LONG_WAIT = 5


class Datapath(Component):
    """Largest exponent, shared scale, elements. Any registers move when `advance` is high."""

    def construct(s, design: Design, tagged: bool) -> None:
        """With `tagged`, a valid and a last bit travel beside each beat."""
        numerics, count = design.numerics, design.lanes
        layout, cuts = Layout(numerics), place_cuts(design)
        front, back = cuts.front, cuts.back
        s.advance = InPort()
        s.values = [InPort(numerics.input.bits) for _ in range(count)]
        s.scale = OutPort(SCALE_BITS)
        s.codes = [OutPort(numerics.element.bits) for _ in range(count)]

        s.unpack = [Unpack(numerics, cuts.lift) for _ in range(count)]
        connect_lanes([unit.advance for unit in s.unpack], [s.advance] * count)
        connect_lanes([unit.value for unit in s.unpack], s.values)

        # A list, since PyMTL3's own translator would put an empty tuple in a module's name.
        s.largest_exponent = LargestExponent(count, layout.key_bits, list(cuts.tree))
        s.largest_exponent.advance //= s.advance
        keys = delayed_lanes(s, "key_reg", [unit.key for unit in s.unpack], cuts.unpack)
        connect_lanes(s.largest_exponent.keys, keys)
        largest = s.largest_exponent.largest
        lanes = [unit.lane for unit in s.unpack]
        shape = layout.lane_bits, layout.significand_bits - 1
        wait = front - cuts.lift + cuts.scale
        squeezes = layout.normalise_by > 1 and design.beats == 1 and wait >= _LONG_WAIT
        if squeezes:
            s.squeeze = [Squeeze(*shape) for _ in range(count)]
            connect_lanes([unit.lane for unit in s.squeeze], lanes)
            lanes = [unit.squeezed for unit in s.squeeze]
        lanes = delayed_lanes(s, "lane_reg", lanes, front - cuts.lift)

        if tagged:
            s.valid_in = InPort()
            s.last_in = InPort()
            s.valid_out = OutPort()
            s.last_out = OutPort()
            valid = delayed_valid(s, "front_valid", s.valid_in, front)
            last = delayed(s, "front_last", s.last_in, front)
            if design.beats > 1:
                s.gather = Gather(design.beats, count, layout.lane_bits, layout.key_bits)
                s.gather.advance //= s.advance
                s.gather.valid_in //= valid
                s.gather.last_in //= last
                s.gather.key //= largest
                connect_lanes(s.gather.lanes_in, lanes)
                valid, last = s.gather.valid_out, s.gather.last_out
                largest, lanes = s.gather.largest, s.gather.lanes_out
            s.valid_out //= delayed_valid(s, "back_valid", valid, back)
            s.last_out //= delayed(s, "back_last", last, back)

        s.shared_scale = SharedScale(numerics)
        s.shared_scale.largest //= largest
        scale = delayed(s, "scale_reg", s.shared_scale.scale, cuts.scale)
        s.scale //= delayed(s, "late_scale_reg", scale, cuts.element.total)

        s.elements = [Element(numerics, cuts.element) for _ in range(count)]
        shared = {"advance": s.advance}
        for name in ("finite", "origin", "group", "group_below"):
            shared[name] = delayed(s, f"{name}_reg", getattr(s.shared_scale, name), cuts.scale)
        if numerics.has_paper_floats:
            shared["is_nan"] = scale[0]
        lanes = delayed_lanes(s, "late_lane_reg", lanes, cuts.scale)
        if squeezes:
            s.restore = [Restore(*shape) for _ in range(count)]
            connect_lanes([unit.squeezed for unit in s.restore], lanes)
            lanes = [unit.lane for unit in s.restore]
        for element, lane, code in zip(s.elements, lanes, s.codes, strict=True):
            for name, signal in {**shared, "lane": lane, "code": code}.items():
                connect(getattr(element, name), signal)
