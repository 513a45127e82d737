"""The Verilog level for bulk data: the source and the sink run in C++."""

import ctypes

import numpy as np

from mx_pymtl.harness.stimulus import Run, Trace
from mx_pymtl.verilog.build import Build

_POINTERS = (
    "values", "last_in", "source_delays", "sink_delays",
    "scales", "codes", "last_out", "accepted", "delivered",
)  # fmt: skip
_COUNTS = ("beats", "source_period", "sink_period", "cycle_limit", "drain", "sent", "received")
_SEED = 1


class _NativeRun(ctypes.Structure):
    """`Run` in verilog/loop.cpp."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in _POINTERS),
        *((name, ctypes.c_int64) for name in _COUNTS),
    )


def run_native(built: Build, runs: list[Run]) -> Trace:
    # Room for one beat too many, at which the loop stops.
    room, lanes = len(runs[-1].values) + 1, runs[-1].values.shape[1]
    scales, last = np.empty(room, np.uint8), np.empty(room, np.uint8)
    codes = np.empty((room, lanes), np.uint8)
    accepted, delivered = np.empty(room, np.int64), np.empty(room, np.int64)

    native = (_NativeRun * len(runs))()
    delays = [[np.array(d, np.int64) for d in (r.source_delays, r.sink_delays)] for r in runs]
    for i, (run, (source, sink)) in enumerate(zip(runs, delays, strict=True)):
        arrays = (run.values, run.last, source, sink, scales, codes, last, accepted, delivered)
        counts = (len(run.values), len(source), len(sink), run.cycle_limit, run.drain)
        native[i] = _NativeRun(*(array.ctypes.data for array in arrays), *counts)
    ctypes.CDLL(str(built.library)).run_streams(native, len(runs), _SEED)

    sent, got = native[-1].sent, native[-1].received
    return Trace(scales[:got], codes[:got], last[:got], accepted[:sent], delivered[:got])
