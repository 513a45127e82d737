"""Measuring a set of designs. Each becomes a row; a failed one keeps what was measured."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import MxError
from mx_pymtl.fl.accuracy import Accuracy, measure
from mx_pymtl.fl.tensor import convert, round_to
from mx_pymtl.fpga.flows import measure_area, measure_clock, measure_steps
from mx_pymtl.options import Design, Numerics
from mx_pymtl.verilog.emit import VerilogSource, generated, translate_command

Row = dict[str, Any]

SYNTHETIC = "65,536 values drawn from a standard normal distribution (numpy's default_rng, seed 0)"
_FIGURES = (
    "luts", "carry4", "flip_flops", "other_cells", "logic_depth",
    "largest_luts", "scale_luts", "elements_luts",
    "ecp5_mhz", "ecp5_mhz_by_seed", "ecp5_logic_cells", "ecp5_flip_flops",
    "elements_per_second", "elements_per_second_per_lut", "pareto", "snr_db", "error",
)  # fmt: skip
_OWN_OPTIONS = {"ocp": ("scale_rule", "rounding", "flush_subnormals"), "paper": ("nonfinite",)}


def sweep(choices: Mapping[str, Sequence[Any]]) -> list[Design]:
    """Every combination of `choices`. With both profiles, each takes only its own options."""
    profiles = set(choices.get("profile", ["ocp"]))
    designs = []
    for values in product(*choices.values()):
        options = dict(zip(choices, values, strict=True))
        if profiles == set(_OWN_OPTIONS):
            for name in _OWN_OPTIONS["paper" if options["profile"] == "ocp" else "ocp"]:
                options.pop(name, None)
        designs.append(Design.from_options(**options))
    return list(dict.fromkeys(designs))


def synthetic_tensor() -> NDArray[np.float32]:
    return np.random.default_rng(0).standard_normal(1 << 16, np.float32)


def signal_to_noise(
    designs: Iterable[Design], arrays: Iterable[NDArray], axis: int | None
) -> dict[Numerics, float | None]:
    """Decibels over all `arrays`, each cast to the design's input type. None if not finite."""
    totals = {design.numerics: Accuracy() for design in designs}
    for array in arrays:
        for numerics in totals:
            given = round_to(array.astype(np.float32, copy=False), numerics.input.dtype)
            totals[numerics] += measure(given, convert(given, numerics, axis))
    return {
        numerics: None if total.snr_db in (None, math.inf) else round(total.snr_db or 0, 2)
        for numerics, total in totals.items()
    }


def explore(
    designs: Sequence[Design],
    *,
    seeds: int,
    accuracy: Mapping[Numerics, float | None],
    jobs: int | None = None,
    progress: Callable[[int], object] = lambda designs: None,
) -> list[Row]:
    """A row for each design. With no seeds, nothing is placed and routed."""
    # PyMTL3 elaborates on one thread only. The tools then run as separate processes.
    sources = [generated(design) for design in designs]
    pool = ThreadPoolExecutor(jobs or os.cpu_count())
    try:
        futures = [pool.submit(_row, *pair, seeds) for pair in zip(designs, sources, strict=True)]
        for _ in as_completed(futures):
            progress(1)
    finally:
        pool.shutdown(cancel_futures=True)
    rows = [future.result() for future in futures]
    for design, row in zip(designs, rows, strict=True):
        row["snr_db"] = accuracy.get(design.numerics)
    mark_pareto(rows)
    return rows


def mark_pareto(rows: list[Row]) -> None:
    """A routed design is on the front if no other is as small and as fast, and better in one."""
    routed = [row for row in rows if row["ecp5_mhz"]]
    points = {(row["luts"], row["ecp5_mhz"]) for row in routed}
    for row in routed:
        luts, mhz = row["luts"], row["ecp5_mhz"]
        row["pareto"] = not any(a <= luts and b >= mhz for a, b in points - {(luts, mhz)})


def _row(design: Design, source: VerilogSource, seeds: int) -> Row:
    row = {**design.options(), "latency": design.latency, **dict.fromkeys(_FIGURES)}
    row["command"] = translate_command(design)
    try:
        row.update(vars(measure_area(source)))
        row.update({f"{step}_luts": n for step, n in measure_steps(design, source).items()})
        if seeds:
            row.update(
                {f"ecp5_{k}": v for k, v in vars(measure_clock(design, source, seeds)).items()}
            )
            rate = design.lanes * row["ecp5_mhz"] * 1e6
            row.update(
                elements_per_second=round(rate),
                elements_per_second_per_lut=round(rate / row["luts"]),
            )
    except (MxError, OSError) as error:
        row["error"] = str(error)
    return row
