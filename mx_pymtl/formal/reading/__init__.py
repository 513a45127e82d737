"""Reading Verilog into gates."""
