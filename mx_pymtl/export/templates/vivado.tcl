# Out-of-context synthesis, place and route of @TOP@:
#   vivado -mode batch -source @TOP@.tcl
# It is built inside @WRAPPER@, which has a register on every port, so that the paths through
# its ports are timed. In the utilization report, the row `dut` is the design alone.
# mx-pymtl checks this script against stand-in commands only. It has not been run in Vivado.

set here [file dirname [file normalize [info script]]]

read_verilog @DIALECT@[list [file join $here @TOP@.@SUFFIX@] [file join $here @WRAPPER@.@SUFFIX@]]
read_xdc -mode out_of_context [list [file join $here @TOP@.xdc]]
synth_design -mode out_of_context -top @WRAPPER@ -part @PART@
opt_design
place_design
route_design

report_utilization -hierarchical -file [file join $here @TOP@_utilization.rpt]
report_timing_summary -file [file join $here @TOP@_timing.rpt]
write_checkpoint -force [file join $here @TOP@.dcp]
