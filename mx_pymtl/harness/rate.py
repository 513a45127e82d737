"""Checking that a layout is as fast as its widths allow.

The levels are compared with each other cycle by cycle. That cannot show a buffer which is too small
at every level, so the bound here comes from the widths alone.
"""

from dataclasses import replace

import numpy as np

from mx_pymtl.harness.cases import corner_stimulus
from mx_pymtl.harness.levels import simulate
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.layouts import slower_streams

# The blocks that a design needs to settle, at the most.
_SETTLING = 32
_PORTS = {"recv": "s_axis", "send": "m_axis"}


def rate_shortfall(design: Design) -> str | None:
    """Run a long packet of each width of element at the cycle level, with no stall.

    Return a report of the first stream that moves fewer beats than it should, or None.
    """
    numerics, bus = design.numerics, int(design.bus_bits or 0)
    # The offsets repeat after at most as many beats of blocks as the bus has bytes. Run two rounds.
    count = (2 * bus // 8 + _SETTLING) * design.blocks
    one = corner_stimulus(design, 1)
    for element in {element.bits: element for element in numerics.formats}.values():
        stimulus = replace(one, blocks=one.blocks.repeat(count, axis=0))
        if numerics.has_format_code:
            stimulus = replace(stimulus, format_codes=[element.code])
        trace = simulate(design, stimulus, "cl")
        sizes = element.bits, numerics.block_size, design.lanes, bus
        for stream in slower_streams(design.layout, *sizes, design.decoder):
            cycles = np.asarray(trace.accepted if stream == "recv" else trace.delivered)
            # The buffer fills at the start of a packet, and empties at its end.
            steady = cycles[len(cycles) // 4 : -1]
            if (taken := steady[-1] - steady[0] + 1) > len(steady):
                return (
                    f"too slow: in a long packet of {element.name} with no stall, {_PORTS[stream]} "
                    f"moves {len(steady)} beats in {taken} cycles, and not one in each"
                )
    return None
