"""Reading cells that are the bits of floats.

A word wider than one value has lane 0 at the right.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.text.reading import Cell, Reading

# A word that says what it is: 0x3f800000 or 32'h3f800000.
MARKED_HEX = re.compile(r"(?i)(?<![\w.+-])(0x|\d*'h)[\da-f_]+u?(?![\w.])")

_WORDS = {
    16: ("a hex", re.compile(r"(?i)(?:0x|\d*'h)?_*([0-9a-f][0-9a-f_]*)u?")),
    10: ("a whole", re.compile(r"([+-]?[0-9]{1,4000})")),
    8: ("an octal", re.compile(r"([0-7]+)")),
    2: ("a binary", re.compile(r"(?i)(?:0b|\d*'b)?_*([01][01_]*)")),
}
_SHORTEST_TYPE_BITS = 16
_WIDEST = 1 << 16


def digits_of(reading: Reading, cell: Cell, base: int) -> str:
    name, pattern = _WORDS[base]
    if not (match := pattern.fullmatch(cell.text)):
        raise reading.bad(cell, f"is not {name} number")
    digits = match[1].replace("_", "")
    if (width := _stated_width(cell)) is None:
        return digits
    if not 0 < width <= _WIDEST or int(digits, base) >> width:
        raise reading.bad(cell, f"does not fit its own width, or that is over {_WIDEST} bits")
    return digits.lstrip("0").zfill(-(-width // (base.bit_length() - 1)))


def _stated_width(cell: Cell) -> int | None:
    """Return the width that a Verilog literal states, such as the 64 of `64'h3f800000`, or None."""
    width, quote, _ = cell.text.partition("'")
    return int(width[:9]) if quote and width else None


def is_word(text: str, base: int) -> bool:
    return bool(_WORDS[base][1].fullmatch(text))


def read_words(reading: Reading, cells: Iterable[Cell], base: int) -> NDArray:
    """Read the cells of a text file as the bit patterns of floats, in the radix `base`.

    A cell may hold several floats, and gives one row of the result. A short cell has zeros at its
    left.
    """
    kind, digit_bits = reading.kind, base.bit_length() - 1
    size, data, bits, line, negative = kind.bits // 8, bytearray(), 0, 0, None
    stated: dict[int | None, Cell] = {}
    for cell in cells:
        value = int(digits := digits_of(reading, cell, base), base)
        stated.setdefault(_stated_width(cell), cell)
        if (own := value.bit_length() if base == 10 else len(digits) * digit_bits) > bits:
            bits, line, wider = own, cell.line, -(-own // kind.bits) * kind.bits // 8
            if wider > size:
                rows = np.frombuffer(data, np.uint8).reshape(-1, size)
                data, size = bytearray(np.pad(rows, [(0, 0), (0, wider - size)]).tobytes()), wider
        negative = cell if value < 0 else negative
        data += _bytes_of(reading, cell, value, size)
    if not data:
        raise UsageError(f"{reading.path} holds no numbers")

    for own_width, cell in stated.items():
        if own_width and own_width <= bits - digit_bits:
            raise reading.bad(cell, f"is narrower than the word on line {line}")
    width = f"{bits} bits" if base == 10 else f"{bits // digit_bits} digits"
    cause = f"{width} are no whole number of {kind.name} values; see --input-type"
    if bits <= _SHORTEST_TYPE_BITS and not reading.input_type and any(data):
        raise reading.error(line, f"{cause}, and give it as fp32 if leading zeros are left out")
    if bits > kind.bits and bits % kind.bits and base != 10 and not reading.radix:
        raise reading.error(line, f"{cause}, or pass --radix if leading zeros are left out")
    if bits > kind.bits and negative:
        raise reading.bad(negative, "is negative, and the width of a word is not known")
    return as_values(reading, data, size)


def word_bytes(reading: Reading, cell: Cell, base: int, size: int) -> bytes:
    return _bytes_of(reading, cell, int(digits_of(reading, cell, base), base), size)


def _bytes_of(reading: Reading, cell: Cell, value: int, size: int) -> bytes:
    try:
        return value.to_bytes(size, "little", signed=value < 0)
    except OverflowError:
        raise reading.bad(cell, f"does not fit in {8 * size} bits") from None


def as_values(reading: Reading, data: bytearray, size: int) -> NDArray:
    kind = reading.kind
    lanes = 8 * size // kind.bits
    values = f"{lanes} {kind.name} {'values' if lanes > 1 else 'value'}"
    reading.notice(f"{reading.path}: took {values} from each word of {8 * size} bits")
    words = np.frombuffer(data, kind.word.newbyteorder("<")).astype(kind.word, copy=False)
    return words.view(kind.dtype).reshape(-1, lanes)


def doubt_as_decimals(reading: Reading, cells: Sequence[Cell], above: Sequence[str]) -> None:
    """Refuse a column of text that looks more like hex bit patterns than like decimal numbers.

    If it only might be hex, give a notice.

    `above` has what would be skipped as its headings.
    """
    cells = [cell for cell in cells if cell.text != "0"]
    texts = [cell.text.lower() for cell in cells]
    if not texts or not all(re.fullmatch(r"[0-9a-f]+", text) for text in texts):
        return
    width, first = max(map(len, texts)), cells[0]
    if width >= _SHORTEST_TYPE_BITS and not "".join(texts).strip("01"):
        raise reading.bad(first, "looks like a binary word; pass --radix bin, or --radix dec")
    if width % 4 or any(len(text) != width for text in texts):
        return
    # No one pads a decimal, and FP32 values from 2^-31 to 2^20 begin with 3 or 4 in hex.
    is_odd = any(text[0] == "0" or not text.isdigit() for text in texts)
    is_typical = all(re.fullmatch(r"[34].*|80+", text) for text in texts)
    is_whole = 4 * width % reading.kind.bits == 0
    # A negative 16-bit word, such as bf80, passes for a heading.
    has_word_above = any(re.fullmatch(r"(?i)[bc](?=.*\d)[\da-f]{3}", text) for text in above)
    if (has_word_above and width == 4) or (is_whole and (is_odd or (is_typical and width > 4))):
        raise reading.bad(first, "looks like a hex word; pass --radix hex, or --radix dec")
    if is_whole or is_odd or is_typical:
        hint = "for hex words, pass --radix hex"
        reading.notice(f"{reading.path}: {first.text[:40]} is read as decimal; {hint}")
