"""The files that `translate` writes beside the Verilog: a test bench, a checker, a C model and
scripts.
"""
