"""Faults put into the generated Verilog by hand, for the prover and the checker to find."""

import re

from mx_pymtl import to_verilog


def edited(design, *changes):
    """The Verilog of `design`, with each pattern replaced. Each must be there."""
    text = to_verilog(design)
    for old, new in changes:
        text, count = re.subn(old, new, text)
        assert count, old
    return text


def literally(old, new):
    return [(re.escape(old), new)]


# The running maximum gets its own copy of the valid bit, which reset does not clear. The design
# must have one register before its gatherer.
UNRESET_VALID = [
    (r"(module mx_converter__gather \(\n)", r"\1  input wire early,\n"),
    (r"(mx_converter__gather gather \(\n)", r"\1    .early(s_axis_tvalid),\n"),
    (
        r"(  wire is_last = )",
        r"  reg copy;\n  always @(posedge clk) if (advance) copy <= early;\n\1",
    ),
    (r"(running <= is_last)", r"end\n      if (copy) begin\n        \1"),
]
VALID_IN_RESET = literally("tvalid = offered & ~reset", "tvalid = offered | reset")
