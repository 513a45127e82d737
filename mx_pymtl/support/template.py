"""Filling in the templates that lie in the package."""

import re
from importlib.resources import files

from mx_pymtl.version import GENERATOR

# The standard wants a time scale in all of a design's files or in none, so the user chooses.
TIMESCALE = "`ifdef MX_TIMESCALE\n`timescale 1ns / 1ps\n`endif"


def fill(template: str, folder: str = "export/templates", /, **fields: object) -> str:
    """Return a template with each @NAME@ replaced. The caller must make the fields safe."""
    text = files("mx_pymtl").joinpath(f"{folder}/{template}").read_text("utf-8")
    fields |= {"timescale": TIMESCALE, "generator": GENERATOR}
    return re.sub(r"@([A-Z_]+)@", lambda match: str(fields[match[1].lower()]), text)
