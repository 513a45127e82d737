"""One source, sink and comparison for every level, and for your own variant.

The Hypothesis strategies are in `mx_pymtl.harness.strategies`.
"""

from mx_pymtl.harness.cases import corner_stimulus
from mx_pymtl.harness.compare import MismatchError, check
from mx_pymtl.harness.corners import corner_blocks
from mx_pymtl.harness.levels import simulate
from mx_pymtl.harness.trace import Trace
from mx_pymtl.spec.options import LEVELS
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.verilog.emit import VerilogSource

__all__ = [
    "LEVELS",
    "MismatchError",
    "Stimulus",
    "Trace",
    "VerilogSource",
    "check",
    "corner_blocks",
    "corner_stimulus",
    "simulate",
]
