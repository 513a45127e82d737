"""Reading and writing one tensor as `.bin` files: the bytes of a DMA buffer, with no options."""

from pathlib import Path

from mx_pymtl.files.atomic import replacing_all
from mx_pymtl.files.stored import reading
from mx_pymtl.spec.layouts import PLANES
from mx_pymtl.spec.transactions import Packet

RAW_SUFFIX = ".bin"


def is_raw(path: Path) -> bool:
    return path.suffix.lower() == RAW_SUFFIX and not path.is_dir()


def raw_paths(path: Path, layout: str) -> list[Path]:
    return [path, path.with_stem(f"{path.stem}_scales")] if layout == PLANES else [path]


def write_raw(path: Path, layout: str, packet: Packet) -> None:
    with replacing_all(raw_paths(path, layout)) as files:
        for file, data in zip(files, (packet.data, packet.scales), strict=False):
            file.write(data)


def read_raw(path: Path, layout: str) -> Packet:
    parts = []
    for each in raw_paths(path, layout):
        with reading(each):
            parts.append(each.read_bytes())
    return Packet(parts[0], b"".join(parts[1:]))
