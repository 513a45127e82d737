"""Step 1 of 3: the largest exponent."""

from pymtl3 import Component, InPort, OutPort, Wire, reduce_or, sext, update

from mx_pymtl.rtl.registers import connect_lanes, delayed_lanes


class Round(Component):
    """One bit of the largest key. If a contender has it set, those without it drop out."""

    def construct(s, keys: int) -> None:
        s.contenders = InPort(keys)
        s.bits = InPort(keys)
        s.any_set = OutPort()
        s.survivors = OutPort(keys)
        s.with_bit = Wire(keys)
        s.none_set = Wire()

        @update
        def eliminate() -> None:
            s.with_bit @= s.contenders & s.bits
            s.any_set @= reduce_or(s.with_bit)
            s.none_set @= ~s.any_set
            s.survivors @= s.contenders & (s.bits | sext(s.none_set, keys))


class Maximum(Component):
    """The largest of some keys, found bit by bit from the top, with no comparator."""

    def construct(s, count: int, width: int) -> None:
        s.keys = [InPort(width) for _ in range(count)]
        s.largest = OutPort(width)
        s.planes = [Wire(count) for _ in range(width)]

        @update
        def transpose() -> None:
            for b in range(width):
                for k in range(count):
                    s.planes[b][k] @= s.keys[k][b]

        contenders = (1 << count) - 1
        for bit in reversed(range(width)):
            step = Round(count)
            setattr(s, f"bit_{bit}", step)
            step.contenders //= contenders
            step.bits //= s.planes[bit]
            s.largest[bit] //= step.any_set
            contenders = step.survivors
        s.unused = Wire(count)
        s.unused //= contenders


class Level(Component):
    """One level of the tree: the largest key of each group."""

    def construct(s, groups: int, fan_in: int, width: int) -> None:
        s.keys = [InPort(width) for _ in range(groups * fan_in)]
        s.winners = [OutPort(width) for _ in range(groups)]
        s.nodes = [Maximum(fan_in, width) for _ in range(groups)]
        for i, node in enumerate(s.nodes):
            connect_lanes(node.keys, s.keys[i * fan_in : (i + 1) * fan_in])
            s.winners[i] //= node.largest


class LargestExponent(Component):
    """Step 1: the largest of the keys, through a tree with registers between its levels."""

    def construct(s, count: int, width: int, levels: list[tuple[int, int]]) -> None:
        """Each of `levels` is a fan-in, and the number of registers after it."""
        s.advance = InPort()
        s.keys = [InPort(width) for _ in range(count)]
        s.largest = OutPort(width)

        keys = s.keys
        for number, (fan_in, cycles) in enumerate(levels, 1):
            level = Level(len(keys) // fan_in, fan_in, width)
            setattr(s, f"level_{number}", level)
            connect_lanes(level.keys, keys)
            keys = delayed_lanes(s, f"level_{number}_reg", level.winners, cycles)
        s.largest //= keys[0]
