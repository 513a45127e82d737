"""The opt-in time scale that starts every Verilog file that we write."""

# The standard wants a time scale in all of a design's files or in none, so the user chooses.
TIMESCALE = "`ifdef MX_TIMESCALE\n`timescale 1ns / 1ps\n`endif"
