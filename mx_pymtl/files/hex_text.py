"""Writing hex files for `$readmemh`. Each line is a beat, with lane 0 at the right."""

from collections.abc import Mapping, Sequence
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.fl.blocks import chunks
from mx_pymtl.fl.floats import Words
from mx_pymtl.fl.packets import status_of
from mx_pymtl.spec.beats import byte_beats, count_of, filled, on_last_beat, selected
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.fields import Field
from mx_pymtl.tensors.tensor import MxTensor, side_words
from mx_pymtl.units.assembly import unit_of

_LINES_AT_ONCE = 1 << 12


def beat_lines(fields: Sequence[Field], arrays: Mapping[str, NDArray]) -> str:
    """Return a line of hex for each beat, with the fields from bit 0 up.

    `arrays` has a row for each beat under each field's name. tdata and the whole line are both
    padded to whole bytes.
    """
    columns = []
    for field in fields:
        words = np.ascontiguousarray(arrays[field.name], field.dtype.newbyteorder("<"))
        octets = words.view(np.uint8).reshape(len(words), field.count or 1, words.itemsize)
        bits = np.unpackbits(octets, axis=2, count=field.bits, bitorder="little")
        padding = -field.width % 8 if field.port == "tdata" else 0
        columns.append(np.pad(bits.reshape(len(words), field.width), [(0, 0), (0, padding)]))
    rows = np.packbits(np.hstack(columns), axis=1, bitorder="little")
    text = rows[:, ::-1].tobytes().hex("\n", rows.shape[1])
    return text + "\n" if text else ""


def write_beats(
    files: Sequence[BinaryIO],
    design: Design,
    blocks: NDArray,
    random: Words | None,
    result: MxTensor,
) -> None:
    """Write a converter's input beats and its output beats in hex, each to one of `files`.

    Each line is {tuser, tdata}. Each row of `blocks` is one block.
    """
    lanes = {"values": blocks.view(design.float_type.word), "random_bits": random}
    for chunk in chunks(blocks):
        arrays: dict[str, NDArray] = {
            name: array[chunk].reshape(-1, design.lanes)
            for name, array in {**lanes, "codes": result.codes}.items()
            if array is not None
        }
        arrays["scale"] = result.scales[chunk].reshape(-1, design.blocks).repeat(design.beats, 0)
        if (side := side_words(result.tensor_scale, len(arrays["scale"]))) is not None:
            arrays["tensor_scale"] = side
        for file, stream in zip(files, unit_of(design).streams, strict=True):
            carried = [field for field in stream.fields if field.port in ("tdata", "tuser")]
            file.write(beat_lines(carried, arrays).encode())


def write_packet_beats(
    files: Sequence[BinaryIO],
    design: Design,
    blocks: NDArray,
    random: Words | None,
    result: MxTensor,
) -> None:
    """Write one packet of a converter with a layout in hex, with a file for each of its streams.

    Each line is {tlast, tkeep, any plain ports, tdata}. Each row of `blocks` is one block.
    """
    packet, word = result.to_packet(design.layout), design.float_type.word
    floats = byte_beats(blocks.tobytes(), design.lanes * design.float_type.bits // 8)
    count = count_of(floats)
    floats["values"] = floats["data"].view(word)
    if random is not None:
        floats["random_bits"] = filled(random, (count, design.lanes))
    if (side := side_words(result.tensor_scale, count)) is not None:
        floats["tensor_scale"] = side
    data = byte_beats(packet.data, int(design.bus_bits or 0) // 8)
    data["status"] = on_last_beat(status_of(result.scales, design.numerics, False), count_of(data))
    flow = {"recv": floats, "send": data, "send_scale": byte_beats(packet.scales, design.blocks)}
    for file, stream in zip(files, unit_of(design).streams, strict=True):
        beats = flow[stream.name]
        for start in range(0, count_of(beats), _LINES_AT_ONCE):
            some = selected(beats, slice(start, start + _LINES_AT_ONCE))
            file.write(beat_lines(stream.fields, some).encode())
