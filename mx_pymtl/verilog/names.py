"""Checking that a module's name is legal in Verilog."""

import re

from pymtl3.passes.backends.verilog.util.utility import verilog_reserved

from mx_pymtl.errors import UsageError

# Tools hash or cut names past about 127 characters, and the submodules add up to 40.
_LONGEST_NAME = 80
# PyMTL3's list ends at IEEE 1800-2005. The rest came later, or are reserved by a tool.
KEYWORDS = verilog_reserved | {
    "accept_on", "checker", "endchecker", "eventually", "global", "implements", "implies",
    "interconnect", "let", "nettype", "nexttime", "reject_on", "restrict", "s_always",
    "s_eventually", "s_nexttime", "s_until", "s_until_with", "soft", "strong", "sync_accept_on",
    "sync_reject_on", "unique0", "until", "until_with", "untyped", "weak",
    "bool", "mailbox", "process", "semaphore", "std", "wone", "wreal",
}  # fmt: skip


def check_name(name: str) -> None:
    """Refuse a module name that is not a plain identifier: it goes into Verilog, Tcl and YAML."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) or len(name) > _LONGEST_NAME:
        raise UsageError(
            f"name {name!r} is not a Verilog identifier: use up to {_LONGEST_NAME} letters, "
            "digits and underscores, and do not start with a digit"
        )
    if name in KEYWORDS:
        raise UsageError(f"name {name!r} is a Verilog keyword; choose another")
