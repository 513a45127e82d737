"""The system in LiteX: a processor, its memory, two DMAs, and the MX units between them."""

import logging
from pathlib import Path
from typing import Any

from litex.build.generic_platform import GenericPlatform, Pins
from litex.gen import LiteXModule
from litex.soc.cores.dma import WishboneDMAReader, WishboneDMAWriter
from litex.soc.integration.export import get_csr_header
from litex.soc.integration.soc_core import SoCCore
from litex.soc.interconnect import stream, wishbone
from litex.soc.interconnect.csr import CSRStatus, CSRStorage
from migen import ClockDomain, ClockSignal, If, Instance, Mux, ResetSignal, Signal

_PINS = [(name, 0, Pins(1)) for name in ("clk", "rst", "prints", "stops")]
_PINS += [("letter", 0, Pins(8))]


class MxEngine(LiteXModule):
    """The converter and the decoder, between one DMA that reads and one that writes."""

    def __init__(self, reading: wishbone.Interface, writing: wishbone.Interface) -> None:
        # LiteX calls this order "big". It leaves the byte at the lowest address in bits 7 to 0.
        self.reader = WishboneDMAReader(reading, endianness="big", with_csr=True)
        self.writer = WishboneDMAWriter(writing, endianness="big", with_csr=True)
        self.decodes = CSRStorage(name="decodes", description="1 selects the decoder.")
        self.format_code = CSRStorage(3, name="format_code")
        self.last_keep = CSRStorage(4, name="last_keep", description="The last word's tkeep.")
        self.status = CSRStatus(2, name="status", description="The status of the last packet.")
        self._add_unit("mx_converter", ~self.decodes.storage)
        self._add_unit("mx_decoder", self.decodes.storage)

    def _add_unit(self, module: str, is_chosen: Any) -> None:
        source, sink = self.reader.source, self.writer.sink
        given, made = (stream.Endpoint([("data", 32)]) for _ in range(2))
        status = Signal(2)
        self.comb += If(is_chosen, source.connect(given), made.connect(sink))
        self.sync += If(made.valid & made.ready & made.last, self.status.status.eq(status))
        self.specials += Instance(
            module,
            i_aclk=ClockSignal(),
            i_aresetn=~ResetSignal(),
            i_format_code=self.format_code.storage,
            o_status=status,
            i_s_axis_tdata=given.data,
            # The reader knows only whole words, so a register gives the last word's tkeep.
            i_s_axis_tkeep=Mux(given.last, self.last_keep.storage, 0b1111),
            i_s_axis_tlast=given.last,
            i_s_axis_tvalid=given.valid,
            o_s_axis_tready=given.ready,
            # The writer has no tkeep. It writes the zeros that fill a packet's last word.
            o_m_axis_tdata=made.data,
            o_m_axis_tkeep=Signal(4),
            o_m_axis_tlast=made.last,
            o_m_axis_tvalid=made.valid,
            i_m_axis_tready=made.ready,
        )


class Console(LiteXModule):
    """Two registers by which the firmware prints a letter, and ends the simulation."""

    def __init__(self, platform: GenericPlatform) -> None:
        self.letter = CSRStorage(8, name="letter")
        self.stop = CSRStorage(name="stop")
        self.comb += [
            platform.request("letter").eq(self.letter.storage),
            platform.request("prints").eq(self.letter.re),
            platform.request("stops").eq(self.stop.storage),
        ]


class System(SoCCore):
    def __init__(self, platform: GenericPlatform) -> None:
        # This variant of the processor has no data cache, so it sees what a DMA has written.
        super().__init__(
            platform, int(1e6), cpu_type="vexriscv", cpu_variant="lite", with_uart=False,
            integrated_rom_size=0x8000, integrated_rom_init=[0],
            integrated_sram_size=0x4000,
        )  # fmt: skip
        self.cd_sys = ClockDomain("sys")
        self.comb += self.cd_sys.clk.eq(platform.request("clk"))
        self.comb += self.cd_sys.rst.eq(platform.request("rst"))
        reading, writing = (wishbone.Interface(32, address_width=32) for _ in range(2))
        self.bus.add_master("mx_reader", reading)
        self.bus.add_master("mx_writer", writing)
        self.mx = MxEngine(reading, writing)
        self.console = Console(platform)


def write_system(folder: Path) -> list[str]:
    """Write system.v and csr.h to `folder`, and return the paths of the system's Verilog files."""
    logging.disable(logging.INFO)
    platform = GenericPlatform("simulated", _PINS, name="system")
    system = System(platform)
    system.finalize()
    header = get_csr_header(system.csr.regions, system.constants, with_access_functions=False)
    (folder / "csr.h").write_text(header)
    verilog = platform.get_verilog(system.get_fragment(), name="system")
    (folder / "system.v").write_text(verilog.main_source)
    for name, text in verilog.data_files.items():
        (folder / name).write_text(text)
    return ["system.v", *(path for path, *_ in platform.sources)]
