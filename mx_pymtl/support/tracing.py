"""One line of a line trace, the same at every level: `3f800000 (**.|.) 7f:38`."""

from collections.abc import Iterable, Sized
from typing import Any

STALL = "#"


def trace_line(given: str, stages: Iterable[object], is_stalled: object, made: str) -> str:
    """Return one line of a trace. A `*` marks each stage that holds a beat.

    The mark after the bar is the skid buffer's.
    """
    marks = "".join("*" if has_beat else "." for has_beat in stages)
    middle = f"({marks}|{'*' if is_stalled else '.'})" if marks else ">"
    return f"{given:8} {middle} {made:8}"


def beat_text(beat: Any, is_valid: object = True, is_ready: object = True) -> str:
    """Return a beat's text in a line trace: any scale and lane 0, or four bytes. `#` is a stall."""
    if not is_valid:
        return ""
    if not is_ready:
        return STALL
    if hasattr(beat, "data"):
        return "".join(f"{int(byte):02x}" for byte in beat.data[:4])
    if hasattr(beat, "scale") and hasattr(beat, "codes"):
        return f"{integers_in(beat.scale)[0]:02x}:{integers_in(beat.codes)[0]:02x}"
    first = getattr(beat, beat._fields[0]) if hasattr(beat, "_fields") else beat[0]
    return f"{integers_in(getattr(beat, 'values', first))[0]:08x}"


def integers_in(value: Any) -> list[int]:
    """Return a number, or any sequence of numbers, as a list of integers. None counts as zero."""
    is_sequence = isinstance(value, Sized) and getattr(value, "ndim", 1) > 0
    return [0 if item is None else int(item) for item in (value if is_sequence else [value])]
