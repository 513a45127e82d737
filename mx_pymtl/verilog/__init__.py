"""Out of Python: SystemVerilog text, its companion files, and its Verilator build."""
