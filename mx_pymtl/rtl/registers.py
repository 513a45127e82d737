"""Pipeline registers, and the wiring that places them between components."""

from pymtl3 import Component, InPort, OutPort, Wire, connect, update_ff, zext
from pymtl3.dsl import Signal


class Delay(Component):
    """Registers in series. They have no reset, and hold while `advance` is low."""

    def construct(s, width: int, cycles: int) -> None:
        s.advance = InPort()
        s.d = InPort(width)
        s.q = OutPort(width)
        s.held = [Wire(width) for _ in range(cycles)]
        s.q //= s.held[-1]

        @update_ff
        def shift() -> None:
            if s.advance:
                s.held[0] <<= s.d
                for i in range(1, cycles):
                    s.held[i] <<= s.held[i - 1]


class ValidDelay(Component):
    """The valid bits that travel beside the data. Reset clears them."""

    def construct(s, cycles: int) -> None:
        s.advance = InPort()
        s.d = InPort()
        s.q = OutPort()
        s.held = Wire(cycles)
        earlier = cycles - 1
        s.q //= s.held[earlier]

        @update_ff
        def shift() -> None:
            if s.reset:
                s.held <<= 0
            elif s.advance:
                s.held <<= (s.held << 1) | zext(s.d, cycles) if earlier else zext(s.d, cycles)


def delayed(parent: Component, name: str, signal: Signal, cycles: int) -> Signal:
    """`signal`, `cycles` later. Any registers become the child `name` of `parent`."""
    return delayed_lanes(parent, name, [signal], cycles)[0]


def delayed_lanes(parent: Component, name: str, signals: list[Signal], cycles: int) -> list[Signal]:
    """`delayed`, for a list of signals of one width."""
    if not cycles:
        return signals
    delays = [Delay(signal.get_type().nbits, cycles) for signal in signals]
    setattr(parent, name, delays if len(delays) > 1 else delays[0])
    return [_through(parent, delay, signal) for delay, signal in zip(delays, signals, strict=True)]


def delayed_valid(parent: Component, name: str, valid: Signal, cycles: int) -> Signal:
    """`delayed`, for a bit that reset must clear."""
    if not cycles:
        return valid
    setattr(parent, name, ValidDelay(cycles))
    return _through(parent, getattr(parent, name), valid)


def hand_over(parent: Component, source: Component, target: Component, cycles: int) -> None:
    """Connect each output of `source` to the input of `target` that has its name."""
    for name, port in list(vars(source).items()):
        if isinstance(port, OutPort):
            late = delayed(parent, f"{source.get_field_name()}_{name}_reg", port, cycles)
            connect(getattr(target, name), late)


def connect_lanes(targets: list[Signal], sources: list[Signal]) -> None:
    for target, source in zip(targets, sources, strict=True):
        connect(target, source)


def _through(parent: Component, delay: Component, signal: Signal) -> Signal:
    connect(delay.advance, parent.advance)
    connect(delay.d, signal)
    return delay.q
