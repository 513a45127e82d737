"""Measuring a set of designs. Each gives a row of figures, even if a tool fails part of the way."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import MxError
from mx_pymtl.fpga.advice import Row, mark_pareto
from mx_pymtl.fpga.flows import measure_area, measure_clock, measure_steps
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import OPTIONS
from mx_pymtl.tensors.accuracy import Accuracy
from mx_pymtl.tensors.arrays import round_to
from mx_pymtl.tensors.tensor import measure
from mx_pymtl.verilog.emit import VerilogSource, generated
from mx_pymtl.verilog.header import translate_command

SYNTHETIC = "65,536 values drawn from a standard normal distribution (numpy's default_rng, seed 0)"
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

    It is taken over all `arrays`, each cast to the design's input type. Decoders and designs of
    several formats have no such figure.
    """
    converters = (design.numerics for design in designs if not design.decoder)
    totals = {numerics: Accuracy() for numerics in converters if not numerics.has_format_code}
    for array in arrays:
        for numerics in totals:
            given = round_to(array, numerics.input.dtype)
            totals[numerics] += measure(given, numerics, axis)
    return {
        numerics: None if total.snr_db in (None, math.inf) else round(total.snr_db or 0, 2)
        for numerics, total in totals.items()
    }


def explore(
    designs: Sequence[Design],
    *,
    seeds: int,
    accuracy: Mapping[Numerics, float | None],
    by_step: bool = True,
    jobs: int | None = None,
    on_start: Callable[[Design], object] = lambda design: None,
    progress: Callable[[int], object] = lambda designs: None,
) -> list[Row]:
    """Return a row of figures for each design. With no seeds, nothing is placed and routed."""
    # PyMTL3 elaborates on one thread only. The tools then run as separate processes.
    sources = [generated(design) for design in designs]
    pool = ThreadPoolExecutor(jobs or os.cpu_count())

    def measured(design: Design, source: VerilogSource) -> Row:
        on_start(design)
        return _row(design, source, seeds, by_step)

    try:
        futures = [pool.submit(measured, *pair) for pair in zip(designs, sources, strict=True)]
        for _ in as_completed(futures):
            progress(1)
    finally:
        pool.shutdown(cancel_futures=True)
    rows = [future.result() for future in futures]
    for design, row in zip(designs, rows, strict=True):
        row["snr_db"] = None if design.decoder else accuracy.get(design.numerics)
    mark_pareto(rows)
    return rows


def _row(design: Design, source: VerilogSource, seeds: int, by_step: bool) -> Row:
    row = {**design.options(), "latency": design.latency, **dict.fromkeys(_FIGURES)}
    row["command"] = translate_command(design)
    try:
        row.update(vars(measure_area(source)))
        if by_step and not design.decoder:
            row.update({f"{step}_luts": n for step, n in measure_steps(design, source).items()})
        if seeds:
            timing = vars(measure_clock(design, source, seeds))
            row.update({f"ecp5_{name}": figure for name, figure in timing.items()})
            rate = design.rate * row["ecp5_mhz"] * 1e6
            row.update(
                # The latency is timed from the register before the design to the one after it.
                latency_ns=round((design.latency + 1) * 1000 / row["ecp5_mhz"], 1),
                elements_per_second=round(rate),
                elements_per_second_per_lut=round(rate / row["luts"]),
            )
    except (MxError, OSError) as error:
        row["error"] = str(error)
    return row
