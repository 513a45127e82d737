"""The Verilog level for bulk data: the source and the sink run in C++."""

import ctypes

import numpy as np

from mx_pymtl.harness.runs import Run
from mx_pymtl.harness.trace import Trace
from mx_pymtl.spec.beats import selected
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.build import Build

_SEED = 1


class _NativeEnd(ctypes.Structure):
    """One stream's buffers and counters in the C++ simulation loop: `End` in verilog/loop.cpp."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("fields", "delays", "cycles")),
        *((name, ctypes.c_int64) for name in ("beats", "period", "moved", "wait")),
    )


class _NativeRun(ctypes.Structure):
    _fields_ = (
        ("ends", ctypes.POINTER(_NativeEnd)),
        ("cycle_limit", ctypes.c_int64),
        ("drain", ctypes.c_int64),
    )


def run_native(built: Build, unit: Unit, runs: list[Run]) -> Trace:
    native, alive, made, cycles = (_NativeRun * len(runs))(), [], {}, {}
    for own in native:
        own.ends = (_NativeEnd * len(unit.streams))()
    for n, stream in enumerate(unit.streams):
        name, beats = stream.name, runs[-1].counts[stream.name]
        # Room for one beat too many, at which the loop stops.
        cycles[name] = np.empty(beats + 1, np.int64)
        if not stream.is_input:
            made[name] = {f.name: np.empty((beats + 1, *f.shape), f.dtype) for f in stream.fields}
        for own, run in zip(native, runs, strict=True):
            arrays = (run.given | made)[name]
            fields = np.array([arrays[f.name].ctypes.data for f in stream.fields], np.uintp)
            delays = np.array(run.delays[name], np.int64)
            alive.append((fields, delays, cycles[name]))
            addresses = (array.ctypes.data for array in alive[-1])
            own.ends[n] = _NativeEnd(*addresses, beats, len(delays), 0, delays[0])
            own.cycle_limit, own.drain = run.cycle_limit, run.drain
    ctypes.CDLL(str(built.library)).run_streams(native, len(runs), _SEED)

    moved = {name: slice(native[-1].ends[n].moved) for n, name in enumerate(cycles)}
    made = {name: selected(beats, moved[name]) for name, beats in made.items()}
    return Trace.of(made, {name: each[moved[name]] for name, each in cycles.items()})
