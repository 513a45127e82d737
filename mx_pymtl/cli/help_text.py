"""The form of the commands' help."""

import argparse
import textwrap
from collections.abc import Mapping

SUMMARY = """\
Generate, check and measure hardware for the microscaling (MX) number formats.
In MX, a block of floats becomes one shared scale and a small element for each float."""
EXAMPLES = {
    "Write a pipelined converter as Verilog": "translate --format e4m3 --stages 3 -o rtl",
    "Show the options of a command": "translate --help",
}


class HelpFormatter(argparse.RawDescriptionHelpFormatter):
    """A formatter that keeps the line breaks in a flag's help, and never splits a flag's name."""

    def _split_lines(self, text: str, width: int) -> list[str]:
        first, *values = text.splitlines()
        wrapper = textwrap.TextWrapper(width, break_on_hyphens=False)
        lines = wrapper.wrap(first)
        wrapper.initial_indent, wrapper.subsequent_indent = "  ", "    "
        for value in values:
            lines += wrapper.wrap(value)
        return lines


def examples_text(examples: Mapping[str, str]) -> str:
    """Return the end of a help page, from each example's purpose and its arguments."""
    lines = ["examples:"]
    for purpose, arguments in examples.items():
        lines += [f"  {purpose}:", f"    mx-pymtl {arguments}"]
    return "\n".join(lines)
