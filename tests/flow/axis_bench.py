"""A cocotb bench: cocotbext-axi's source and sink on the AXI4-Stream top."""

import itertools
import json
import os

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from mx_pymtl import Design
from mx_pymtl.fl.blocks import encode_blocks
from mx_pymtl.harness import corner_blocks

DESIGN = Design.from_options(**json.loads(os.environ["MX_DESIGN"]))
PAUSES = [[0], [1, 1, 1, 0], [0, 0, 0, 0, 1, 0, 1]]


class Client:
    def __init__(self, dut, idle, back_pressure):
        self.dut = dut
        Clock(dut.aclk, 10, "ns").start()
        ends = []
        for kind, prefix, pauses in (
            (AxiStreamSource, "s_axis", idle),
            (AxiStreamSink, "m_axis", back_pressure),
        ):
            bus = AxiStreamBus.from_prefix(dut, prefix)
            ends.append(kind(bus, dut.aclk, dut.aresetn, reset_active_level=False, byte_lanes=1))
            ends[-1].set_pause_generator(itertools.cycle(pauses))
            ends[-1].log.setLevel("ERROR")
        self.source, self.sink = ends

    async def reset(self):
        self.dut.aresetn.value = 0
        await ClockCycles(self.dut.aclk, 2)
        self.source.clear()
        self.sink.clear()
        self.dut.aresetn.value = 1

    def send(self, blocks):
        """Frames of three beats, so that tlast falls in the middle of a narrow bus's blocks."""
        beats = [
            int.from_bytes(beat.tobytes(), "little") for beat in blocks.reshape(-1, DESIGN.lanes)
        ]
        for start in range(0, len(beats), 3):
            self.source.send_nowait(AxiStreamFrame(beats[start : start + 3]))

    async def expect(self, blocks):
        scales, codes = encode_blocks(blocks, DESIGN.numerics)
        bits = DESIGN.numerics.element.bits
        beats = codes.reshape(-1, DESIGN.lanes).tolist()
        data = [sum(code << i * bits for i, code in enumerate(beat)) for beat in beats]
        users = np.repeat(scales, DESIGN.beats).tolist()
        for start in range(0, len(data), 3):
            frame = await with_timeout(self.sink.recv(compact=False), 10, "us")
            assert list(frame.tdata) == data[start : start + 3]
            assert frame.tuser == users[start : start + 3]
        await ClockCycles(self.dut.aclk, 4 * DESIGN.latency + 8)
        assert self.sink.empty()
        assert self.sink.idle()


@cocotb.test()
@cocotb.parametrize(idle=PAUSES, back_pressure=PAUSES)
async def stream_and_reset_in_mid_stream(dut, idle, back_pressure):
    client = Client(dut, idle, back_pressure)
    first, cut_off, second = (corner_blocks(DESIGN.numerics, 12, seed) for seed in range(3))
    await client.reset()
    client.send(first)
    await client.expect(first)

    client.send(cut_off)
    await ClockCycles(dut.aclk, 11)
    assert not client.source.idle()
    await client.reset()
    client.send(second)
    await client.expect(second)
