"""Proofs on the emitted Verilog: Yosys lowers it to gates, and CaDiCaL decides."""
