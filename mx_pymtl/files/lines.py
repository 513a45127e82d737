"""Reading text files as editors, Windows and spreadsheets save them."""

import codecs
from pathlib import Path

from mx_pymtl.errors import UsageError

LARGEST_TEXT_BYTES = 1 << 27
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Return a file's text, with no byte-order mark and with every line end as a newline."""
    if path.stat().st_size > LARGEST_TEXT_BYTES:
        limit = f"{LARGEST_TEXT_BYTES >> 20} MiB"
        raise UsageError(f"{path} is over the {limit} limit for text; use .npy")
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise UsageError(f"{path} is truncated, or is not {encoding} text") from None
        # A legacy code page. Which one matters only to titles, as numbers are ASCII.
        text = data.decode("latin-1")
    del data
    if "\0" in text:
        raise UsageError(f"{path} is not a text file")
    # One at a time, so that no more than two copies exist.
    for old, new in (("\ufeff", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n")):
        text = text.replace(old, new)
    return text.rstrip("\x1a")
