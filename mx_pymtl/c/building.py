"""The step of the installation that compiles the C library. pyproject.toml names it."""

import runpy
from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext


class BuildWithChecksum(build_ext):
    """Compile the checksum of the sources into the library."""

    def build_extension(self, extension: Extension) -> None:
        # The package cannot be imported yet.
        checksum = runpy.run_path(str(Path(__file__).with_name("checksum.py")))["sources_checksum"]
        extension.define_macros.append(("MX_SOURCES_CHECKSUM", f"{checksum()}u"))
        # Always compile, since file times do not show whether an earlier build is stale.
        self.force = True
        super().build_extension(extension)
