"""Measuring a set of designs. Each gives a row of figures, even if a tool fails part of the way."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import MxError
from mx_pymtl.fpga.advice import Row, mark_pareto
from mx_pymtl.fpga.flows import measure_area, measure_cells, measure_clock, measure_steps
from mx_pymtl.harness.trial import Trial, try_verilog
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import OPTIONS
from mx_pymtl.tensors.accuracy import Accuracy
from mx_pymtl.tensors.arrays import round_to
from mx_pymtl.tensors.tensor import measure
from mx_pymtl.verilog.emit import VerilogSource, generated
from mx_pymtl.verilog.header import translate_command

SYNTHETIC = "65,536 values drawn from a standard normal distribution (numpy's default_rng, seed 0)"
# A user's file may never finish a cycle.
_TRIAL_SECONDS = 1800
_FIGURES = (
    "luts", "lut_ram", "carry4", "flip_flops", "other_cells", "logic_depth",
    "largest_luts", "scale_luts", "elements_luts",
    "ecp5_mhz", "ecp5_mhz_by_seed", "ecp5_logic_cells", "ecp5_flip_flops",
    "latency_ns", "elements_per_second", "elements_per_second_per_lut", "pareto",
    "snr_db", "error",
)  # fmt: skip


def sweep(choices: Mapping[str, Sequence[Any]]) -> list[Design]:
    """Return a design for every combination of the option values in `choices`.

    An option that only some of the designs can have is left off the others.
    """
    combinations = [dict(zip(choices, row, strict=True)) for row in product(*choices.values())]
    taken = {name for name in choices if any(OPTIONS[name].is_open(each) for each in combinations)}
    designs = []
    for each in combinations:
        lacking = {name for name in taken if not OPTIONS[name].is_open(each)}
        designs.append(Design.from_flags({n: x for n, x in each.items() if n not in lacking}))
    return list(dict.fromkeys(designs))


def synthetic_tensor() -> NDArray[np.float32]:
    return np.random.default_rng(0).standard_normal(1 << 16, np.float32)


def signal_to_noise(
    designs: Iterable[Design], arrays: Iterable[NDArray], axis: int | None
) -> dict[Numerics, float | None]:
    """Return each converter's signal-to-noise ratio in decibels, or None if that is not finite.

    It is taken over all `arrays`, each cast to the design's input type. Only a converter of one
    format has such a figure.
    """
    converters = (design.numerics for design in designs if design.is_converter)
    totals = {numerics: Accuracy() for numerics in converters if not numerics.has_format_code}
    for array in arrays:
        for numerics in totals:
            given = round_to(array, numerics.input.dtype)
            totals[numerics] += measure(given, numerics, axis)
    return {
        numerics: None if total.snr_db in (None, math.inf) else round(total.snr_db or 0, 2)
        for numerics, total in totals.items()
    }


@dataclass(frozen=True)
class Candidate:
    """Some hardware to measure. If it is the user's own, it has the name `variant`.

    `own_source` is Verilog that takes the place of the generated file.
    """

    design: Design
    variant: str | None = None
    own_source: VerilogSource | None = None

    @property
    def title(self) -> str:
        flags = self.design.flags()
        return f"{self.variant}, as {flags}" if self.variant else flags


@dataclass(frozen=True)
class Method:
    """Which measurements to make. With no `seeds`, nothing is placed and routed.

    `accuracy` has the signal-to-noise ratio of each rule. `liberty` is the text of a Liberty file.
    """

    seeds: int
    accuracy: Mapping[Numerics, float | None] = field(default_factory=dict)
    by_step: bool = True
    liberty: str | None = None


def measure_all(
    candidates: Sequence[Candidate],
    method: Method,
    *,
    jobs: int | None = None,
    on_start: Callable[[Candidate], object] = lambda candidate: None,
    progress: Callable[[int], object] = lambda designs: None,
) -> list[Row]:
    """Return a row of figures for each candidate."""
    # PyMTL3 elaborates on one thread only. The tools then run as separate processes.
    sources = [each.own_source or generated(each.design) for each in candidates]
    pool = ThreadPoolExecutor(jobs or os.cpu_count())

    def measured(candidate: Candidate, source: VerilogSource) -> Row:
        on_start(candidate)
        return _row(candidate, source, method)

    try:
        futures = [pool.submit(measured, *pair) for pair in zip(candidates, sources, strict=True)]
        for _ in as_completed(futures):
            progress(1)
    finally:
        pool.shutdown(cancel_futures=True)
    rows = [future.result() for future in futures]
    mark_pareto(rows)
    return rows


def _row(candidate: Candidate, source: VerilogSource, method: Method) -> Row:
    design, trial = candidate.design, Trial()
    row = {**design.options(), "latency": design.latency, **dict.fromkeys(_FIGURES)}
    row["command"] = None if candidate.variant else translate_command(design)
    row |= {"variant": candidate.variant, "bits_agree": None, "mismatch": None}
    if method.liberty:
        row |= {"cell_area": None, "cell_delay_ns": None}
    try:
        if candidate.variant:
            trial = try_verilog(design, source, _TRIAL_SECONDS)
            row |= {"bits_agree": not trial.mismatch, "mismatch": trial.mismatch}
            row["latency"] += trial.extra_latency
        if design.is_converter and not trial.mismatch:
            row["snr_db"] = method.accuracy.get(design.numerics)
        row |= vars(measure_area(source))
        if method.by_step and design.is_converter and not candidate.own_source:
            row |= {f"{step}_luts": n for step, n in measure_steps(design, source).items()}
        if method.seeds:
            timing = measure_clock(design, source, method.seeds)
            row |= {f"ecp5_{name}": figure for name, figure in vars(timing).items()}
            rate = design.rate * trial.pace * timing.mhz * 1e6
            # The latency is timed from the register before the design to the one after it.
            row["latency_ns"] = round((row["latency"] + 1) * 1000 / timing.mhz, 1)
            row["elements_per_second"] = round(rate)
            row["elements_per_second_per_lut"] = round(rate / max(row["luts"], 1))
        if method.liberty:
            row |= measure_cells(source, method.liberty)
    except (MxError, OSError) as error:
        row["error"] = str(error)
    return row
