"""Time `quantize` beside its peers, the native Verilog loop, and large conversions.

Everything runs on one thread. It needs the `torchao` extra, and 1.3 GB of temporary disk.
"""

import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ml_dtypes
import numpy as np
import torch
from torchao.prototype.mx_formats.mx_tensor import to_mx

from mx_pymtl import Design, Numerics, quantize
from mx_pymtl.cli.console import print_table
from mx_pymtl.files.containers import write_safetensors
from mx_pymtl.formats import FORMATS
from mx_pymtl.harness import Stimulus, simulate

PEER_TYPES = {
    "e5m2": (torch.float8_e5m2, ml_dtypes.float8_e5m2),
    "e4m3": (torch.float8_e4m3fn, ml_dtypes.float8_e4m3fn),
    "e3m2": ("fp6_e3m2", ml_dtypes.float6_e3m2fn),
    "e2m3": ("fp6_e2m3", ml_dtypes.float6_e2m3fn),
    "e2m1": (torch.float4_e2m1fn_x2, ml_dtypes.float4_e2m1fn),
}
# The child reports its own peak: one measured from here would count this process's torch.
PEAK_OF_CONVERT = """
import re, sys
from mx_pymtl.cli.main import main
assert main(sys.argv[1:]) == 0
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def normal(count: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(count, np.float32).reshape(-1, 32)


def best_rates(count: int, *runs: Callable[[], object], rounds: int = 9) -> list[float]:
    """The best rate of each. They take turns, so that a noisy spell slows them all."""
    seconds = [[timeit.timeit(run, number=1) for run in runs] for _ in range(rounds)]
    return [count / min(column) for column in zip(*seconds, strict=True)]


def plain_cast(x: np.ndarray, name: str) -> np.ndarray:
    """The floor rule as one would write it with numpy and ml_dtypes."""
    dtype = PEER_TYPES[name][1]
    largest = float(ml_dtypes.finfo(dtype).max)
    exponent = np.frexp(np.abs(x).max(axis=1, keepdims=True))[1] - 1 - FORMATS[name].emax
    return np.clip(x * np.ldexp(np.float32(1), -exponent), -largest, largest).astype(dtype)


def against_peers() -> bool:
    x = normal(1 << 22)
    rows, met = [["M elements/s", "quantize", "torchao", "ratio", "numpy cast", "ratio"]], True
    for name, (torch_type, _) in PEER_TYPES.items():
        ours, torchao, cast = best_rates(
            x.size,
            partial(quantize, x, name),
            partial(to_mx, torch.from_numpy(x), torch_type, 32),
            partial(plain_cast, x, name),
        )
        met &= ours >= (4 if name == "e2m1" else 1) * torchao and ours >= 3 * cast
        rows.append([name, f"{ours / 1e6:.0f}"])
        for peer in (torchao, cast):
            rows[-1] += [f"{peer / 1e6:.0f}", f"{ours / peer:.1f}"]
    print_table(rows)
    return met


def native_loop() -> bool:
    design, rates = Design(Numerics("e4m3")), {}
    for level, blocks in (("rtl", 100), ("verilog", 2_000), ("native", 200_000)):
        run = partial(simulate, design, Stimulus(normal(32 * blocks)), level)
        (rates[level],) = best_rates(blocks, run, rounds=3)
    ratio = rates["native"] / rates["verilog"]
    print("\ne4m3 blocks/s:", ", ".join(f"{level} {rate:,.0f}" for level, rate in rates.items()))
    print(f"the native loop is {ratio:.0f} times PyMTL3's port-by-port import")
    return ratio >= 50


def large_inputs() -> bool:
    small, large = (
        best_rates(count, partial(quantize, normal(count), "e4m3"), rounds=3)[0]
        for count in (10_000_000, 100_000_000)
    )
    print(f"\nM elements/s on 10M elements: {small / 1e6:.0f}; on 100M: {large / 1e6:.0f}")
    with tempfile.TemporaryDirectory() as folder:
        source, tensor = Path(folder, "model.safetensors"), normal(1 << 24).reshape(4096, -1)
        with source.open("wb") as file:
            shapes = {f"layer{i}": tensor.shape for i in range(16)}
            write_safetensors(file, shapes, "F32", [tensor] * 16, {})
        arguments = ["convert", str(source), "-o", str(source.with_stem("mx"))]
        output = subprocess.check_output([sys.executable, "-c", PEAK_OF_CONVERT, *arguments])
    peak = int(output.split()[-1]) * 1024
    print(f"converting 1 GiB in 16 tensors peaks at {peak / 1e6:.0f} MB")
    return large > 0.7 * small and peak < 1e9


if __name__ == "__main__":
    torch.set_num_threads(1)
    results = [against_peers(), native_loop(), large_inputs()]
    print("\nevery target is met" if all(results) else "\na target is missed")
    sys.exit(0 if all(results) else 1)
