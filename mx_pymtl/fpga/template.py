"""The files of templates/, filled in."""

import re
from importlib.resources import files

from mx_pymtl.verilog.timescale import TIMESCALE


def fill(template: str, **fields: object) -> str:
    """A file of templates/, with each @NAME@ replaced. The caller makes the fields safe."""
    text = files("mx_pymtl.fpga").joinpath("templates").joinpath(template).read_text("utf-8")
    fields["timescale"] = TIMESCALE
    return re.sub(r"@([A-Z_]+)@", lambda match: str(fields[match[1].lower()]), text)
