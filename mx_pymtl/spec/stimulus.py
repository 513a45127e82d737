"""`Stimulus`: the data and the timing that a simulation is given."""

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike, NDArray

# The array of a Stimulus or a Trace that holds each field, where the names differ.
PLURALS = {
    "scale": "scales", "format_code": "format_codes", "tensor_scale": "tensor_scales",
    "a_scale": "scales", "b_elements": "b_blocks", "b_scale": "b_scales", "addend": "addends",
    "result": "results",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Stimulus:
    """The blocks that a simulation sends, and the timing of both ends of the stream.

    Give an array for each input that your design has. `blocks` sets the length of the run. Any
    other array is repeated if it is too short.

    Args:
        blocks: The input, with one block in each row. A converter takes floats or their bits. A
            decoder takes element codes. A dot product takes the codes of operand A.
        source_delays: The idle cycles before each beat is offered.
        sink_delays: The cycles for which the receiver is not ready, before each beat.
        last: Each beat's tlast. With packets, a tlast may come in the middle of a block. The rest
            of that block is then not sent.
            With `accumulate`, the final beat of the run always has tlast.
        reset_after: A way to test the reset. Dummy beats are sent for this many cycles, and the
            design is then reset before the real blocks are sent.
        scales: Each block's scale, for a decoder or a dot product.
        format_codes: Each block's format code.
        tensor_scales: Each block's tensor scale, as a float or as FP32 bits.
        random_bits: Each element's random number.
        keep: Each byte's tkeep. The default is all ones.
        lengths: The length of each packet, for a design with a memory layout. It counts values for
            a converter, and bytes for a decoder. It is used in place of `last`. Each packet starts
            at a new row of `blocks`. By default all the blocks are
            one packet.
        trails: Whether to send each packet's tlast on an extra, empty beat. This needs a memory
            layout, and applies only if the data ends on a beat boundary.
        scale_delays: The delays of the second stream of `planes`. A dot product uses them for
            operand B and for any addend.
        scale_lengths: The number of bytes in each packet of scales, for a decoder of `planes`. By
            default there is one packet of scales for each packet of elements.
        b_blocks: The codes of a dot product's operand B, with one block in each row.
        b_scales: The scale of each of those blocks.
        addends: A dot product's addend for each block, as a float of the output type or as bits.
    """

    blocks: NDArray
    _: KW_ONLY
    source_delays: tuple[int, ...] = (0,)
    sink_delays: tuple[int, ...] = (0,)
    last: tuple[bool, ...] = (False,)
    reset_after: int = 0
    scales: ArrayLike | None = None
    format_codes: ArrayLike | None = None
    tensor_scales: ArrayLike | None = None
    random_bits: ArrayLike | None = None
    keep: ArrayLike | None = None
    lengths: tuple[int, ...] | None = None
    trails: tuple[bool, ...] = (False,)
    scale_delays: tuple[int, ...] = (0,)
    scale_lengths: tuple[int, ...] | None = None
    b_blocks: ArrayLike | None = None
    b_scales: ArrayLike | None = None
    addends: ArrayLike | None = None
    _others: Mapping[str, ArrayLike] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> "Stimulus":
        """Return a stimulus from arrays by name. They may include fields that have no attribute."""
        own = {name: array for name, array in arrays.items() if name in cls.__annotations__}
        return cls(**own, _others={name: arrays[name] for name in arrays.keys() - own.keys()})
