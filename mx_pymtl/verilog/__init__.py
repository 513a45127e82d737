"""The Verilog level: printing the RTL as Verilog, and building that text with Verilator."""
