"""A cocotb bench for the layouts: real weights through DMA-like streams, with no tuser."""

import itertools
import json
import os
import tempfile
from importlib.metadata import distribution
from pathlib import Path

import cocotb
import gguf
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource
from safetensors.numpy import load_file

from mx_pymtl import Design, quantize
from mx_pymtl.cli.main import main

DESIGN = Design.from_options(**json.loads(os.environ["MX_DESIGN"]))
FORMAT, MXFP4 = DESIGN.numerics.format, gguf.GGMLQuantizationType.MXFP4
WEIGHTS = distribution("silero-vad").locate_file("silero_vad/data/silero_vad_16k.safetensors")
PAUSES = [[0] * 9 + [1, 1], [0, 0, 0, 0, 1, 0, 1], [1] * 40 + [0] * 23]


def tensors(*lengths):
    weights = load_file(WEIGHTS)["conv1.weight"].ravel()
    return np.split(weights[: sum(lengths)], np.cumsum(lengths)[:-1])


async def exchange(dut, packets, *outputs):
    """What each of the streams `outputs` gives for `packets`, which go in back to back."""
    Clock(dut.aclk, 10, "ns").start()
    ends = []
    for prefix, pauses in zip(("s_axis", *outputs), PAUSES, strict=False):
        kind = AxiStreamSource if prefix == "s_axis" else AxiStreamSink
        bus = AxiStreamBus.from_prefix(dut, prefix)
        assert not hasattr(bus, "tuser")
        ends.append(kind(bus, dut.aclk, dut.aresetn, reset_active_level=False))
        ends[-1].set_pause_generator(itertools.cycle(pauses))
        ends[-1].log.setLevel("ERROR")
    source, *sinks = ends
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1
    for packet in packets:
        source.send_nowait(packet.tobytes())
    got = [
        [bytes((await with_timeout(sink.recv(), 500, "us")).tdata) for _ in packets]
        for sink in sinks
    ]
    await ClockCycles(dut.aclk, 100)
    assert all(sink.empty() and sink.idle() for sink in sinks)
    return got


@cocotb.test()
async def planes_are_our_safetensors(dut):
    sent = tensors(1, 32, 33, 700, 64, 5)
    blocks, scales = await exchange(dut, sent, "m_axis", "m_axis_scale")
    with tempfile.TemporaryDirectory() as name:
        given, made = Path(name, "w.npz"), Path(name, "w.safetensors")
        np.savez(given, *sent)
        assert main(["convert", str(given), "-o", str(made), "--format", FORMAT]) == 0
        arrays = load_file(made)
    assert blocks == [arrays[f"arr_{n}.blocks"].tobytes() for n in range(len(sent))]
    assert scales == [arrays[f"arr_{n}.scales"].tobytes() for n in range(len(sent))]


@cocotb.test()
async def gguf_decodes_ours(dut):
    sent = tensors(32, 1024, 64, 96)
    for values, data in zip(sent, *await exchange(dut, sent, "m_axis"), strict=True):
        theirs = gguf.dequantize(np.frombuffer(data, np.uint8), MXFP4)
        np.testing.assert_array_equal(theirs, quantize(values, FORMAT).dequantize())


@cocotb.test()
async def we_decode_ggufs(dut):
    sent = [gguf.quantize(values, MXFP4) for values in tensors(32, 1024, 64, 96)]
    for data, values in zip(sent, *await exchange(dut, sent, "m_axis"), strict=True):
        np.testing.assert_array_equal(np.frombuffer(values, "<f4"), gguf.dequantize(data, MXFP4))


@cocotb.test()
async def there_and_back(dut):
    sent = tensors(1, 900, 32, 257)
    for values, data in zip(sent, *await exchange(dut, sent, "m_axis"), strict=True):
        filled = np.pad(values, (0, -len(values) % 32))
        assert data == quantize(filled, FORMAT).dequantize().tobytes()
