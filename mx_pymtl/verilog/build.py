"""One cached Verilator build for each Verilog text, imported through PyMTL3's import pass."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from pymtl3 import Component
from pymtl3.passes.backends.verilog import (
    VerilogPlaceholderPass,
    VerilogTranslationPass,
    VerilogVerilatorImportPass,
)
from pymtl3.passes.backends.verilog.VerilogPlaceholderConfigs import VerilogPlaceholderConfigs

from mx_pymtl.support.cache import cache_entry, digest
from mx_pymtl.support.elaboration import separate_elaboration
from mx_pymtl.units.assembly import Subject, unit_of
from mx_pymtl.verilog.emit import VerilogSource, generated
from mx_pymtl.verilog.shell import Shell, shell_verilog
from mx_pymtl.verilog.verilator import toolchain

_LOOP = files("mx_pymtl.verilog").joinpath("loop.cpp").read_text()
# Registers start at random values, so that a missing reset shows.
_VERILATE = ("--cc", "-O3", "-Wno-fatal", "--no-timing", "--no-assert", "--x-initial", "unique")


@dataclass(frozen=True)
class Build:
    """A design that Verilator has compiled, as a shared library that PyMTL3 or a C++ loop can
    drive.
    """

    library: Path
    component_class: type[Component]

    def component(self) -> Component:
        """Return a new PyMTL3 component that simulates the compiled Verilog."""
        with _inside(self.library.parent):
            return self.component_class()


@lru_cache(maxsize=256)
def build(subject: Subject, source: VerilogSource | None = None) -> Build:
    """Compile a design's Verilog with Verilator, or find it in the cache.

    `source` is another file with the same ports. The default is the generated one.
    """
    unit = unit_of(subject)
    versions = toolchain().versions + version("pymtl3")
    # Without a clock edge to evaluate, a combinational design runs twice as fast.
    clocked = bool(unit.latency or source)
    loop = f"#define CLOCKED {clocked:d}\n"
    for macro, is_input in (("SOURCES", True), ("SINKS", False)):
        ends = [
            f"X({n}, {stream.name}, {''.join(f'F({stream.name}_{f.name})' for f in stream.fields)})"
            for n, stream in enumerate(unit.streams)
            if stream.is_input == is_input
        ]
        loop += f"#define {macro}(X, F) {' '.join(ends)}\n"
    loop += _LOOP
    is_generated, source = source is None, source or generated(subject)
    shell_text = shell_verilog(unit, source.top, "shell", is_generated)
    key = digest(source.text, shell_text, loop, versions, *_VERILATE)
    # The loader reuses a library by its name, so each text gets its own.
    name = f"mx_{key}"

    with cache_entry("verilator", key) as folder, _inside(folder):
        Path("converter.sv").write_text(source.text, errors="surrogateescape")
        Path("shell.sv").write_text(shell_verilog(unit, source.top, name, is_generated))
        Path("loop.cpp").write_text(f"#define MODEL V{name}\n{loop}")
        with separate_elaboration():
            imported = _ImportPass()(_marked_shell(Shell(unit, is_generated), name))
    return Build(folder / f"lib{name}_v.so", type(imported))


def _marked_shell(shell: Component, name: str) -> Component:
    """Return the wrapper component, with the metadata that PyMTL3 needs to import its Verilog."""
    shell.elaborate()
    shell.set_metadata(VerilogPlaceholderPass.enable, True)
    shell.set_metadata(VerilogPlaceholderPass.placeholder_config, VerilogPlaceholderConfigs(shell))
    shell.set_metadata(VerilogTranslationPass.translated_top_module, name)
    shell.set_metadata(VerilogTranslationPass.translated_filename, "shell.sv")
    shell.set_metadata(VerilogVerilatorImportPass.enable, True)
    shell.set_metadata(VerilogVerilatorImportPass.vl_xinit, "rand")
    return shell


class _ImportPass(VerilogVerilatorImportPass):
    """PyMTL3's import pass, changed to compile with our toolchain and without a shell."""

    def is_cached(self, component: Component, config: Any) -> tuple[bool, str, dict[str, str]]:
        return Path(config.get_shared_lib_path()).exists(), "import.json", {}

    def create_verilator_model(self, _m: Component, _ph: Any, config: Any, cached: bool) -> None:
        if not cached:
            shutil.rmtree(config.vl_mk_dir, ignore_errors=True)
            top = ["--top-module", config.translated_top_module, "--Mdir", config.vl_mk_dir]
            toolchain().verilate([*_VERILATE, *top, "converter.sv", "shell.sv"], Path.cwd())

    def create_shared_lib(self, _m: Component, _ph: Any, config: Any, cached: bool) -> None:
        if not cached:
            folder = Path.cwd()
            model = sorted((folder / config.vl_mk_dir).glob("*.cpp"))
            sources = [*model, folder / config.get_c_wrapper_path(), folder / "loop.cpp"]
            toolchain().link(sources, folder / config.get_shared_lib_path())
            shutil.rmtree(config.vl_mk_dir)


@contextmanager
def _inside(folder: Path) -> Iterator[None]:
    """Work in `folder` for a while.

    The import pass reads, writes and imports in the current folder.
    """
    previous, search_path = Path.cwd(), list(sys.path)
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(previous)
        sys.path[:] = search_path
