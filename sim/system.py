"""How many lanes does a link need? A tensor goes from memory through it, as MX, and back.

    memory -> converter -> queue -> link -> decoder -> sink

Each unit runs at a level of its own. The link moves a set number of bytes a cycle: the elements,
and a byte of scale for each block.
"""

import argparse
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pymtl3 import Bits32, Component, DefaultPassGroup, update, update_ff
from pymtl3.stdlib.stream import NormalQueueRTL, SourceRTL
from pymtl3.stdlib.stream.ifcs import RecvIfcRTL, SendIfcRTL

from mx_pymtl import Design, MessageUnit, MxError, Numerics, message_types
from mx_pymtl.cli.console import notice, print_table
from mx_pymtl.cli.flags import at_least
from mx_pymtl.files.inputs import open_inputs
from mx_pymtl.harness import LEVELS
from mx_pymtl.spec.formats import FORMATS


class Link(Component):
    """Passes a beat once the link has had the time to carry its bytes."""

    def construct(s, message: Any, beat_bytes: float, bytes_per_cycle: float) -> None:
        s.recv = RecvIfcRTL(message)
        s.send = SendIfcRTL(message)
        s.send.msg //= s.recv.msg
        s.carried = 0.0

        @update
        def forward() -> None:
            s.send.val @= s.recv.val & (s.carried + bytes_per_cycle >= beat_bytes)

        @update
        def backward() -> None:
            s.recv.rdy @= s.send.rdy & (s.carried + bytes_per_cycle >= beat_bytes)

        @update_ff
        def carry() -> None:
            moved = beat_bytes * int(s.send.val & s.send.rdy)
            # Time that the link spends idle is lost.
            s.carried = min(s.carried + bytes_per_cycle - moved, beat_bytes) if s.recv.val else 0.0


class Sink(Component):
    def construct(s, message: Any) -> None:
        s.recv = RecvIfcRTL(message)
        s.recv.rdy //= 1
        s.words: list[int] = []

        @update_ff
        def store() -> None:
            if s.recv.val:
                s.words.extend(map(int, s.recv.msg.values))


class System(Component):
    def construct(
        s, design: Design, levels: tuple[str, str], words: np.ndarray, link: float, depth: int
    ) -> None:
        floats, elements = message_types(design)
        beats = [floats(list(map(Bits32, row))) for row in words.reshape(-1, design.lanes).tolist()]
        s.memory = SourceRTL(floats, beats)
        s.converter = MessageUnit(design, levels[0])
        s.queue = NormalQueueRTL(elements, depth)
        s.link = Link(elements, beat_bytes(design), link)
        s.decoder = MessageUnit(design.as_decoder(), levels[1])
        s.sink = Sink(floats)

        s.memory.send //= s.converter.recv
        s.converter.send //= s.queue.recv
        s.queue.send //= s.link.recv
        s.link.send //= s.decoder.recv
        s.decoder.send //= s.sink.recv


@dataclass(frozen=True)
class Result:
    values: np.ndarray
    cycles: int
    beats: int
    bytes_moved: float


def beat_bytes(design: Design) -> float:
    return design.lanes * design.numerics.element.bits / 8 + 1 / design.beats


def run(
    tensor: np.ndarray, design: Design, levels: tuple[str, str], link: float, depth: int = 2
) -> Result:
    """`tensor` is flat FP32. Its last block is padded with zeros."""
    words = np.pad(tensor, (0, -len(tensor) % design.numerics.block_size)).view(np.uint32)
    system = System(design, levels, words, link, depth)
    system.apply(DefaultPassGroup())
    system.sim_reset()
    cycles, beats = 0, len(words) // design.lanes
    while len(system.sink.words) < len(words):
        system.sim_tick()
        cycles += 1
    values = np.array(system.sink.words[: len(tensor)], np.uint32).view(np.float32)
    return Result(values, cycles, beats, beats * beat_bytes(design))


def report(tensor: np.ndarray, args: argparse.Namespace) -> None:
    designs = [Design(Numerics(args.format), lanes=n, stages=args.stages) for n in args.lanes]
    rows: list[list[object]] = [["lanes", "cycles", "units busy", "link busy", "bytes", "SNR dB"]]
    for design in designs:
        result = run(tensor, design, (args.converter, args.decoder), args.link, args.queue)
        exact = tensor.astype(np.float64)
        with np.errstate(all="ignore"):
            snr = 10 * np.log10(np.sum(exact**2) / np.sum((result.values - exact) ** 2))
        shares = (result.beats / result.cycles, result.bytes_moved / args.link / result.cycles)
        busy = [f"{share:.0%}" for share in shares]
        rows.append([design.lanes, result.cycles, *busy, f"{result.bytes_moved:.0f}", f"{snr:.1f}"])
    print_table(rows)
    enough = [design.lanes for design in designs if beat_bytes(design) >= args.link]
    print(f"{min(enough)} lanes fill the link" if enough else "none of these fills the link")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("input", type=Path, nargs="?", help="a file of floats (default: normal random values)")
    add("--values", type=at_least(1), default=4096, help="how many to send (default 4096)")
    add("--format", choices=FORMATS, default="e4m3")
    add("--lanes", type=int, nargs="+", default=[2, 4, 8, 16])
    add("--stages", type=int, default=2, help="of each unit (default 2)")
    add("--link", type=float, default=8, help="bytes a cycle (default 8)")
    add("--queue", type=at_least(2), default=2, help="beats (default 2)")
    add("--converter", choices=LEVELS, default="cl", help="its level (default cl)")
    add("--decoder", choices=LEVELS, default="cl", help="its level (default cl)")
    args = parser.parse_args(arguments)
    if not 0.01 <= args.link < math.inf:
        parser.error("--link must be 0.01 or more")
    try:
        if args.input is None:
            tensor = np.random.default_rng(0).standard_normal(args.values, np.float32)
        else:
            with open_inputs(args.input, input_type="fp32", notice=notice) as tensors:
                tensor = tensors[0].load().ravel()[: args.values]
        if not len(tensor):
            parser.error(f"the first tensor of {args.input} is empty")
        report(tensor, args)
    except (MxError, OSError) as error:
        parser.error(str(error))
    return 0


if __name__ == "__main__":
    sys.exit(main())
