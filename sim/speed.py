"""Time `quantize` beside a copy and torchao, the commands beside safetensors, and simulators.

A call runs warm, on one thread, in a process of its own, and its least processor time counts.
A command is timed from start to exit. It needs Linux and 4 GB of temporary disk. The column for
torchao needs the `torchao` extra.
"""

import argparse
import logging
import os
import re
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import ml_dtypes
import numpy as np
from safetensors.numpy import load_file, save_file

from mx_pymtl import Design, Numerics, quantize
from mx_pymtl.c.library import installed
from mx_pymtl.cli.console import print_table
from mx_pymtl.files.containers import write_container
from mx_pymtl.files.stored import Contents, Stored
from mx_pymtl.harness import Stimulus, simulate
from mx_pymtl.spec.formats import FORMATS, NVFP4

# Each format's type in torchao, if it has the format.
TORCHAO = {
    "e5m2": "float8_e5m2",
    "e4m3": "float8_e4m3fn",
    "e3m2": "fp6_e3m2",
    "e2m3": "fp6_e2m3",
    "e2m1": "float4_e2m1fn_x2",
    NVFP4: "",
}
VALUES, TENSORS, TENSOR_SHAPE = 1 << 24, 16, (8192, 4096)
# The command reports its own peak: one measured from here would start at this process's.
COMMAND = """
import sys, time
from mx_pymtl.cli.main import main
assert main(sys.argv[1:]) == 0
print(open("/proc/self/status").read(), time.process_time())
"""


def normal(count: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(count, np.float32).reshape(-1, 32)


def alone(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def best_seconds(run: Callable[[], object], rounds: int, calls: int = 1) -> float:
    run()
    return min(timeit.repeat(run, number=calls, repeat=rounds, timer=time.process_time))


def torchao_call(x: np.ndarray, name: str) -> Callable[[], object]:
    logging.disable(logging.WARNING)
    import torch
    from torchao.prototype.mx_formats import mx_tensor, nvfp4_tensor

    torch.set_num_threads(1)
    tensor, element = torch.from_numpy(x), TORCHAO[name]
    if element:
        return partial(mx_tensor.to_mx, tensor, getattr(torch, element, element), 32)
    to_scale = nvfp4_tensor.per_tensor_amax_to_scale
    return lambda: nvfp4_tensor.nvfp4_quantize(tensor, 16, to_scale(tensor.abs().max()))


def our_seconds() -> dict[str, float]:
    x = normal(VALUES)
    random = np.random.default_rng(1).integers(256, size=x.shape, dtype=np.uint16)
    # A copy into a new array would mostly measure the page faults.
    calls: dict[str, Callable[[], object]] = {"copy": partial(np.copyto, x.copy(), x)}
    for name in (*FORMATS, NVFP4):
        calls[name] = partial(quantize, x, name)
        calls[f"{name} back"] = quantize(x, name).dequantize
        if name != NVFP4:
            calls[f"{name} random"] = partial(
                quantize, x, name, rounding="stochastic", random=random
            )
    return {name: best_seconds(call, 5) for name, call in calls.items()}


def torchao_seconds() -> dict[str, float]:
    if not find_spec("torchao"):
        return {}
    x = normal(VALUES)
    return {name: best_seconds(torchao_call(x, name), 2) for name in TORCHAO}


def against_peers() -> None:
    # They take turns, so that a noisy spell does not fall on one alone.
    turns = [(alone(our_seconds), alone(torchao_seconds)) for _ in range(3)]
    ours, torchao = (
        {name: min(times[name] for times in runs) for name in runs[0]}
        for runs in zip(*turns, strict=True)
    )
    rows = [["", "M/s", "quantize/copy", "dequantize/copy", "stochastic/nearest", "torchao/ours"]]
    for name in (*FORMATS, NVFP4):
        there, back = ours[name] / ours["copy"], ours[f"{name} back"] / ours["copy"]
        random, lead = (
            x and x / ours[name] for x in (ours.get(f"{name} random"), torchao.get(name))
        )
        ratios = (f"{ratio:.1f}" if ratio else "-" for ratio in (there, back, random, lead))
        rows.append([name, f"{VALUES / ours[name] / 1e6:.0f}", *ratios])
    print_table(rows)
    print(f"a copy runs at {VALUES / ours['copy'] / 1e6:.0f} M/s")


def weights() -> np.ndarray:
    return np.resize(normal(VALUES).astype(ml_dtypes.bfloat16), TENSOR_SHAPE)


def safetensors_seconds(given: Path, made: Path) -> float:
    """By the clock, with its imports left out."""
    return min(timeit.repeat(lambda: save_file(load_file(given), made), number=1, repeat=2))


class Cost(NamedTuple):
    clock: float
    processor: float
    peak: int


def run_command(*arguments: object) -> Cost:
    """The least of two runs."""
    command, costs = [sys.executable, "-c", COMMAND, *map(str, arguments)], []
    for _ in range(2):
        start = time.perf_counter()
        output = subprocess.check_output(command, text=True)
        peak = 1024 * int(re.findall(r"VmHWM:\s*(\d+)", output)[0])
        costs.append((time.perf_counter() - start, float(output.split()[-1]), peak))
    return Cost(*map(min, zip(*costs, strict=True)))


def against_safetensors() -> None:
    rows = [["1 GiB of BF16", "safetensors s", "clock s", "ratio", "processor s", "peak MB"]]
    with tempfile.TemporaryDirectory() as folder:
        model, mx, back = (Path(folder, f"{name}.safetensors") for name in ("in", "mx", "out"))
        text = Path(folder, "in.csv")
        text.write_text("1.5\n")
        start_up = run_command("convert", text, "-o", mx)
        x = weights()
        stored = Stored(x.shape, x.dtype, lambda: x)
        write_container(model, Contents({f"layer{i}": stored for i in range(TENSORS)}))
        for name in ("e4m3", "e2m1"):
            theirs = alone(safetensors_seconds, model, back)
            for command in (
                ("convert", model, "-o", mx, "--format", name),
                ("decode", mx, "-o", back, "--output-type", "bf16"),
            ):
                clock, processor, peak = run_command(*command)
                cells = (f"{figure:.1f}" for figure in (theirs, clock, clock / theirs, processor))
                rows.append([f"{command[0]} {name}", *cells, f"{peak / 1e6:.0f}"])
        np.savetxt(text, normal(VALUES // 8), "%.6f", ",")
        growth = (run_command("convert", text, "-o", mx).peak - start_up.peak) / text.stat().st_size
    print_table(rows)
    print(f"start-up takes {start_up.processor:.1f} s of each")
    print(f"beyond that, text takes {growth:.1f} times its size in memory")


def simulators() -> None:
    design, rates = Design(Numerics("e4m3")), {}
    for level, blocks in (("rtl", 100), ("verilog", 2_000), ("native", 200_000)):
        run = partial(simulate, design, Stimulus(normal(32 * blocks)), level)
        rates[level] = blocks / best_seconds(run, 2)
    ratio = rates["native"] / rates["verilog"]
    print("e4m3 blocks/s:", ", ".join(f"{level} {rate:,.0f}" for level, rate in rates.items()))
    print(f"the native loop is {ratio:.0f} times PyMTL3's port-by-port import")


STUDIES = {"peers": against_peers, "commands": against_safetensors, "simulators": simulators}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=STUDIES)
    only = parser.parse_args().only
    if not installed():
        parser.error("the C library is not in use")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for name in [only] if only else STUDIES:
        STUDIES[name]()
