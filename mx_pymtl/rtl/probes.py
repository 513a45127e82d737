"""Probes: the inner signals that proofs and line traces look at.

A wrong probe can make a proof fail, but cannot make one pass.
"""

from collections.abc import Callable, Iterator

from pymtl3 import Component
from pymtl3.dsl import Signal

from mx_pymtl.rtl.parts.wiring import listed
from mx_pymtl.rtl.pipeline.schedule import Schedule

# The meaning of each probe. A component lists its own probes in `_probes`.
AROUND_PROBES = {
    "frame_beat": "how many beats of a block have left the framer",
    "frame_padding": "the flag that the framer is filling a short block",
    "frame_made": "the flag that the framer's block makes bytes",
    "is_open": "the flag that a packet has begun to come in",
    "side": "the format code or tensor scale of the open packet",
    "beat": "which beat of its block a chunk is",
    "admits": "the flag that a beat may enter the shifter, and its scales their FIFO",
    "began_well": "the flag that the chunker's block makes bytes",
    "no_room": "the flags that say when no word may enter the unpacker",
    "paced_beat": "which beat of its block enters a decoder's pipelined shifter",
    "offset": "the place in its word of the next chunk that enters a converter's shifter",
    "skipping": "the flag that chunks past the end of a packet are being dropped",
    "saved": "how many scales a decoder has left over",
    "leftovers": "the scales that a decoder has left over",
    "malformed": "the flag that a decoder's packet has had a wrong tkeep",
    "events": "the status of a packet's earlier beats",
    "held_status": "the status of the newest chunk in the packer",
    "halves": "the half of a gguf block that waits",
    "held_scale": "the scale of the block that is being unpacked",
    "buffer": "the bits in the packer or the unpacker",
    "flags": "which cells of the unpacker are kept",
    "fill": "how full the packer or the unpacker is",
    "filled": "a row of ones that says how full a fast packer or unpacker is",
    "offered": "each copy of a fast packer's tvalid",
    "last_word": "a fast packer's tlast",
    "drains": "each copy of the flag that a packet ends after the word that it offers",
    "closing": "the flag that the buffer holds the end of a packet",
    "used": "the count of credits that are in use",
    "has_left": "the flag that a beat left a cycle ago",
    "clears": "each slice's late reset",
    "writes": "the flag that an entry rests before the FIFO, and each copy of it",
    "fetches": "the flag that an entry has just reached a slot, and each copy of it",
    "entry": "the entry that rests before the FIFO",
    "held": "the count of the FIFO's entries",
    "fifo_valid": "each copy of the flag that the FIFO has an entry",
    "head": "the FIFO's read pointer",
    "tail": "the FIFO's write pointer",
    "even_head": "the read pointer of each slice's even slots",
    "slots": "the FIFO's slots",
    "out_valid": "the valid bit of each output register",
    "out_beat": "the beat in each output register",
    "spare_full": "the flag that a beat waits before the output register",
    "spare_beat": "the beat that waits before the output register",
}
# The parts of a dot product meet in these wires.
DOT_PROBES = {
    "products": "the magnitude of each lane's product",
    "product_signs": "the sign of each lane's product",
    "sums": "the sums of each level of the adder tree",
    "exponent": "the exponent that the two scales give",
    "is_nan": "the flag that a scale or a product is NaN",
    "infinities": "the flags that some product is plus or minus infinity",
    "factor": "the product of the significands of two NVFP4 scales",
    "scaled": "the magnitude of the sum, times that product",
    "scaled_sign": "the sign of the sum, times those of two NVFP4 scales",
    "operands": "what each segment of the accumulator adds",
    "running_sums": "each segment of the accumulator, with the newest beat added",
    "running_flags": "the flags for NaN and infinity, with the newest beat's added",
    "segments": "the accumulator, with its carries added in",
    "window": "what is rounded: a part of the accumulator, or the sum with the addend",
    "window_exponent": "the exponent of what is rounded",
}
PROBES = {
    "largest": "the key that the scale is made from",
    "valid": "the valid bit of each stage",
    "full": "the skid buffer's flag, and each copy of it",
    "count": "how many beats of a block the gatherer has",
    "running": "the largest key of the gatherer's beats",
    "completes": "the signal that a block's last beat reaches the gatherer",
    "whole": "which of the gatherer's slots hold beats of a whole block",
    "queues": "each shift register that has a slot for every beat of a block",
    "pad_count": "how many beats of a block have entered the padder",
    "padding": "the flag that the padder is filling a short block",
    "pad_side": "each field that the padder repeats",
    "held_sums": "the accumulator's segments and their saved carries",
    "held_flags": "the accumulator's flags for NaN and infinity",
    "in_packet": "each copy of the flag that the accumulator holds part of a packet",
    **AROUND_PROBES,
    **DOT_PROBES,
}
# These probes are wires. All the others are registers.
WIRES = ("largest", "completes", *DOT_PROBES)
TRACED = ("valid", "full", "count", "whole")


def probes_of(core: Component) -> dict[str, list[list[Signal]]]:
    """Return the inner signals of a design that proofs and line traces look at, by name.

    Each name has a list of words, and each word is a list of signals, lowest first.
    """
    table: dict[str, list[list[Signal]]] = {name: [] for name in PROBES}
    for component in _in_order(core):
        for name, word in getattr(component, "_probes", {}).items():
            table[name].append(listed(word))
    return table


def busy_stages(planned: Schedule, read: Callable[[str], int]) -> list[int]:
    """Return, for a line trace, whether each stage of a pipeline holds a beat.

    `read` gives the value of an inner signal, by its name in `TRACED`.
    """
    shape = planned.shape
    stages = [read("valid") >> stage & 1 for stage in range(shape.stages)]
    if shape.beats > 1:
        slots = read("whole") | (1 << read("count")) - 1
        stages[planned.front : planned.front] = [slots >> n & 1 for n in range(shape.beats)]
    return stages


def _in_order(component: Component) -> Iterator[Component]:
    yield component
    for name, member in vars(component).items():
        for child in listed(member):
            if isinstance(child, Component) and not str(name).startswith("_"):
                yield from _in_order(child)
