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

    A design needs the arrays that it has ports for. Every array but `blocks` repeats as needed.

    Args:
        blocks: The floats or their bits, a block to a row. A decoder's blocks are codes, and so are
            those of a dot product's operand A.
        source_delays: The idle cycles before each beat is offered.
        sink_delays: The cycles for which the receiver is not ready, before each beat.
        last: Each beat's tlast. With packets, the beats of a row after its tlast are not sent.
            If a dot product accumulates, the very last beat always has tlast.
        reset_after: The number of cycles of other traffic to run first. A reset then comes in the
            middle of that traffic, before the real blocks. The default is no such traffic.
        scales: Each block's scale, for a decoder or a dot product.
        format_codes: Each block's format code.
        tensor_scales: Each block's tensor scale, as a float or as FP32 bits.
        random_bits: Each element's random number.
        keep: Each byte's tkeep. The default is all ones.
        lengths: With a layout, the values in each packet, or for a decoder its bytes. This takes
            the place of `last`. Each packet starts a new row. By default all the blocks are
            one packet.
        trails: With a layout, whether a packet that fills its last beat has its tlast on one more,
            empty beat.
        scale_delays: The delays of the second stream of `planes`, or of a dot product's operand B.
        scale_lengths: For a decoder of `planes`, the bytes in each packet of the second stream. By
            default the scales of each packet of elements are one packet.
        b_blocks: The codes of a dot product's operand B, a block to a row.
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
