"""The checksum of the C sources. building.py runs this file before the package is installed."""

import zlib
from pathlib import Path


def sources_checksum() -> int:
    sources = sorted(Path(__file__).parent.glob("[!.]*.[ch]"))
    return zlib.crc32(b"".join(path.read_bytes() for path in sources))
