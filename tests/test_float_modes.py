"""No result depends on the processor's flush-to-zero mode, or on numpy's error settings."""

import os
import subprocess
import sys

import numpy as np

# What a library built with fast-math does when it is loaded.
SET_MODE = """
#if defined(__aarch64__)
extern "C" void flush() {
    unsigned long mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    __asm__ volatile("msr fpcr, %0" : : "r"(mode | 1 << 24));
}
#else
#include <xmmintrin.h>
extern "C" void flush() { _mm_setcsr(_mm_getcsr() | 0x8040); }
#endif
"""
SCRIPT = """
import ctypes, hashlib, pathlib, sys
import numpy as np

def set_mode():
    ctypes.CDLL("./flush.so").flush()
    assert not (np.uint32([1]).view(np.float32).astype(float)).any()
    np.seterr(all="raise")

if sys.argv[1] == "before":
    set_mode()
from mx_pymtl import quantize
from mx_pymtl.cli.main import main
from mx_pymtl.spec.formats import INPUT_TYPES
if sys.argv[1] == "after":
    set_mode()

def show(*parts):
    print(hashlib.sha256(b"".join(map(bytes, parts))).hexdigest())

assert quantize(np.float32([3e38, 1.7e38, -8.5e37]), "int8").codes.tolist() == [113, 64, 224]
words = np.load("words.npy")
for kind in INPUT_TYPES.values():
    x = (words >> (32 - kind.bits)).astype(kind.word).view(kind.dtype)
    for name, options in (
        ("e5m2", {}), ("int8", {"scale_rule": "ceil"}), ("e4m3", {"rounding": "stochastic"}),
        ("nvfp4", {}), ("nvfp4", {"tensor_scale": 2.0**-100}), ("e2m3", {"profile": "paper"}),
    ):
        t = quantize(x, name, block_size=2, **options)
        show(t.scales, t.codes, t.dequantize(kind.dtype).tobytes(), t.dequantize(float).data)
for command in (
    "convert tiny.csv -o a.npz --format e5m2 --block-size 2 --level cl",
    "convert tiny.csv -o a.npz --format e5m2 --block-size 2 --level rtl --input-type bf16",
    "decode a.npz -o b.csv --level cl",
    "convert tiny.npy -o a.npz --format e5m2",
    "decode a.npz -o b.npy --output-type bf16",
):
    assert main(command.split()) == 0
    show(pathlib.Path(command.split()[3]).read_bytes())
"""


def test_the_same_bits_in_any_mode_set_before_or_after_import(tmp_path):
    compiler = [*os.environ.get("CXX", "g++").split(), "-shared", "-fPIC", "-xc++", "-"]
    subprocess.run([*compiler, "-o", tmp_path / "flush.so"], input=SET_MODE.encode(), check=True)
    rng = np.random.default_rng(0)
    words = rng.integers(1 << 32, size=(400, 2), dtype=np.uint32) & 0x81FFFFFF
    words[100:200] >>= rng.integers(24, size=(100, 1), dtype=np.uint32)
    words[200:] |= rng.choice(np.uint32([0x7E000000, 0x7C000000, 0x08000000]), (200, 1))
    np.save(tmp_path / "words.npy", words)
    np.save(tmp_path / "tiny.npy", [1e-39, -3e-42, 1e-50, 1.17549433e-38])
    (tmp_path / "tiny.csv").write_text("1e-39,-3.5e-40\n1e-50,0x1p-130\n")
    outputs = [
        subprocess.check_output([sys.executable, "-c", SCRIPT, when], cwd=tmp_path, text=True)
        for when in ("never", "before", "after")
    ]
    assert outputs[0] == outputs[1] == outputs[2]
