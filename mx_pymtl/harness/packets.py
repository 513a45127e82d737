"""The packets of a design with a layout, and their beats on each of its streams."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.fields import input_fields, streams
from mx_pymtl.fl.converter import convert_packet, decode_packet
from mx_pymtl.fl.packets import to_packet
from mx_pymtl.harness import golden
from mx_pymtl.harness.endpoints import Beat, beat_of, stacked, transaction_of
from mx_pymtl.harness.rows import whole_blocks
from mx_pymtl.harness.stimulus import Beats, Stimulus
from mx_pymtl.layouts import PLANES, TUSER
from mx_pymtl.options import Design
from mx_pymtl.transactions import (
    ByteBeat,
    Packet,
    TaggedValues,
    join_beats,
    kept_flags,
    transaction,
)

# The beats of one packet, by the name of each stream.
Flow = Mapping[str, list[Any]]


class Traffic(NamedTuple):
    """`blocks` has the row of the stimulus in which the packet of each beat of `send` starts."""

    given: dict[str, Beats]
    made: dict[str, Beats]
    blocks: NDArray[np.intp]


def in_lanes(design: Design) -> Design:
    """The same design with its elements in lanes, as a stimulus has them."""
    return Design.from_options(**{**design.options(), "layout": TUSER, "bus_bits": None})


def row_length(design: Design) -> int:
    """What `Stimulus.lengths` counts for one block, or for all those of a beat."""
    if not design.decoder:
        return design.beats * design.lanes
    return design.blocks * design.gearing.block(design.numerics.element.bits) // 8


def joined_packet(design: Design, flow: Flow) -> Any:
    """What the functional level takes. Only the first beat's format code or g counts."""
    beats, name = flow["recv"], design.numerics.side
    side = {name: getattr(beats[0], name)} if name else {}
    if not design.decoder:
        return transaction(**{**join_beats(beats)._asdict(), **side})
    data, scales = (_kept_bytes(flow.get(stream, [])) for stream in ("recv", "recv_scale"))
    return Packet(data, scales, trails=not any(kept_flags(beats[-1])), **side)


def packet_beats(design: Design, result: Any) -> Flow:
    """What the functional level gave, as beats."""
    if not design.decoder:
        return _byte_flow(design, result, "send")
    starts = range(0, len(result.values), design.lanes)
    parts = (slice(start, start + design.lanes) for start in starts)
    return {
        "send": [
            TaggedValues(result.values[part], part.start == starts[-1], result.kept[part])
            for part in parts
        ]
    }


def results_of_packet(design: Design, flow: Flow) -> Flow:
    packet = joined_packet(design, flow)
    if design.decoder:
        return packet_beats(design, decode_packet(packet, design, golden.decode))
    return packet_beats(design, convert_packet(packet, design, golden.encode))


def traffic_of_packets(design: Design, stimulus: Stimulus) -> Traffic:
    if any(stimulus.last) or (design.decoder and stimulus.keep is not None):
        raise UsageError(
            "with a layout, `lengths` says where packets end and which bytes they have"
        )
    if min(stimulus.lengths or [0]) < 0 or not stimulus.trails:
        raise UsageError("lengths and trails must be one or more whole numbers, 0 or more")
    fields = {stream.name: stream.fields for stream in streams(design)}
    beats: dict[str, list[Beat]] = {name: [] for name in fields}
    blocks: list[int] = []
    for row, given in _packets(design, stimulus):
        flow = {n: [transaction_of(beat, fields[n][0]) for beat in own] for n, own in given.items()}
        made = results_of_packet(design, flow)
        blocks += [row * design.blocks] * len(made["send"])
        for name in fields:
            beats[name] += given.get(name) or [beat_of(beat, fields[name]) for beat in made[name]]
    arrays = {name: stacked(beats[name], fields[name]) for name in fields}
    inputs = {name: arrays.pop(name) for name in fields if name.startswith("recv")}
    return Traffic(inputs, arrays, np.array(blocks, np.intp))


def _packets(design: Design, stimulus: Stimulus) -> Iterator[tuple[int, dict[str, list[Beat]]]]:
    """Each packet's first row, where a row is a block or a beat of several, and its beats."""
    whole, row = whole_blocks(in_lanes(design), stimulus), 0
    lengths, trails = cycle(stimulus.lengths or [None]), cycle(stimulus.trails)
    send = _decoder_packet if design.decoder else _converter_packet
    while row * design.beats < len(whole["last"]):
        rest = {name: rows[row * design.beats :] for name, rows in whole.items()}
        # Zeros that fill a last beat of several blocks are not sent.
        blocks = len(stimulus.blocks) - row * design.blocks
        used, given = send(design, rest, blocks, next(lengths), next(trails))
        if name := design.numerics.side:
            side, bits = int(rest[name][0]), input_fields(design)[1].bits
            for number, beat in enumerate(given["recv"]):
                beat[name] = side ^ (2**bits - 1) * (number > 0)
        yield row, given
        row += max(-(-used // design.blocks), 1)


def _converter_packet(
    design: Design, rest: Beats, blocks: int, length: int | None, trails: bool
) -> tuple[int, dict[str, list[Beat]]]:
    size, lanes = design.numerics.block_size, design.lanes
    length = blocks * size if length is None else min(length, blocks * size)
    count = max(-(-length // lanes), 1) + (trails and length > 0 and not length % lanes)
    taken = {name: rows.take(range(count), 0, mode="wrap") for name, rows in rest.items()}
    bytes_kept = length * design.float_type.bits // 8
    taken["keep"] &= np.arange(taken["keep"].size).reshape(count, -1) < bytes_kept
    taken["last"] = np.arange(count) == count - 1
    rows = zip(*(rows.tolist() for rows in taken.values()), strict=True)
    return -(-length // size), {"recv": [dict(zip(taken, row, strict=True)) for row in rows]}


def _decoder_packet(
    design: Design, rest: Beats, blocks: int, length: int | None, trails: bool
) -> tuple[int, dict[str, list[Beat]]]:
    numerics = design.numerics
    bits = numerics.bits_of(int(rest["format_code"][0]) if "format_code" in rest else None)
    if length is not None:
        blocks = min(-(-8 * length // design.gearing.block(bits)), blocks)
    scales = rest["scale"][:: design.beats].ravel()[:blocks]
    codes = rest["codes"].reshape(-1, numerics.block_size)[:blocks] & 2**bits - 1
    packet = to_packet(design.layout, bits, scales, codes)
    flow = _byte_flow(design, packet._replace(data=packet.data[:length], trails=trails), "recv")
    return blocks, {name: list(map(_with_junk, beats)) for name, beats in flow.items()}


def _with_junk(beat: ByteBeat) -> Beat:
    """A decoder must not read the bytes that are not kept."""
    keep = kept_flags(beat)
    data = [byte if is_kept else 0xFF for byte, is_kept in zip(beat.data, keep, strict=True)]
    return {"data": data, "keep": list(keep), "last": beat.last}


def _byte_flow(design: Design, packet: Packet, end: str) -> Flow:
    flow = {end: _byte_beats(packet.data, design.gearing.bus // 8, packet.trails)}
    if design.layout == PLANES:
        flow[f"{end}_scale"] = _byte_beats(packet.scales, design.blocks, packet.trails)
    return flow


def _byte_beats(data: bytes, count: int, trails: bool) -> list[ByteBeat]:
    starts = range(0, max(len(data) + trails, 1), count)
    return [
        ByteBeat.of(data[start : start + count], count, start == starts[-1]) for start in starts
    ]


def _kept_bytes(beats: list[ByteBeat]) -> bytes:
    pairs = (zip(beat.data, kept_flags(beat), strict=True) for beat in beats)
    return bytes(byte for each in pairs for byte, is_kept in each if is_kept)
