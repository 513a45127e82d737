"""From Verilog to gates."""
