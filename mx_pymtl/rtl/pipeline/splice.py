"""The component behind a `Let`: connections, and no logic."""

from collections.abc import Callable

from pymtl3 import Bits, Component, InPort, OutPort, connect

from mx_pymtl.rtl.pipeline.phase import Expression, Part, Phase, WiringError

# A signal's name, its width, and the bits low up to high. For a constant: "", width, value and 0.
Piece = tuple[str, int, int, int]


def splice(signals: dict[str, Expression], width_of: Callable[[str], int]) -> Phase:
    outputs = tuple((name, tuple(_pieces(given, width_of))) for name, given in signals.items())
    sources = {f"given_{name}": name for _, pieces in outputs for name, *_ in pieces if name}
    return Phase(Splice(outputs), 0, f"let_{outputs[0][0]}", **sources)


def _pieces(given: Expression, width_of: Callable[[str], int]) -> list[Piece]:
    """Return the slices and constants that a wiring expression is made of, lowest first."""
    if isinstance(given, tuple):
        return [piece for member in reversed(given) for piece in _pieces(member, width_of)]
    if isinstance(given, str):
        return [(given, width_of(given), 0, width_of(given))]
    if isinstance(given, Bits):
        return [("", given.nbits, int(given), 0)]
    if not isinstance(given, Part):
        raise WiringError(f"{given!r} is no name, part, constant with a width, or tuple of them")
    if not 0 <= given.low < given.high <= (width := width_of(given.name)):
        raise WiringError(f"`{given.name}` has {width} bits, so none are {given.low}:{given.high}")
    return [(given.name, width, given.low, given.high)]


class Splice(Component):
    def construct(s, outputs: tuple[tuple[str, tuple[Piece, ...]], ...]) -> None:
        for output, pieces in outputs:
            sizes = [high - low if name else width for name, width, low, high in pieces]
            setattr(s, output, whole := OutPort(sum(sizes)))
            for number, (name, width, low, high) in enumerate(pieces):
                if name and not hasattr(s, f"given_{name}"):
                    setattr(s, f"given_{name}", InPort(width))
                start = sum(sizes[:number])
                source = getattr(s, f"given_{name}")[low:high] if name else low
                connect(whole[start : start + sizes[number]], source)
