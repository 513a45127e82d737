"""Writes docs/python.md from the docstrings, and the table of options in docs/choosing.md.

Run it after changing a public docstring or an option.
"""

import inspect
import re
import textwrap
from pathlib import Path

from pymtl3 import Component

import mx_pymtl
from mx_pymtl import harness
from mx_pymtl.harness import strategies
from mx_pymtl.spec.options import OPTIONS

PAGE = Path(__file__).parent.parent / "docs" / "python.md"
CHOOSING = PAGE.with_name("choosing.md")
MODULES = {
    mx_pymtl: mx_pymtl.__all__,
    harness: harness.__all__,
    strategies: ["blocks", "stimuli"],
}
METHODS = {
    "Design": ["from_options", "as_decoder", "with_step", "latency", "rate", "options", "flags"],
    "MxTensor": ["dequantize", "to_packet", "from_packet"],
}
INTRODUCTION = """\
# Python reference

This page lists every public name of the package.
[Choosing a design](choosing.md#options) lists the values of each option.
[PyMTL3 components](pymtl.md) has examples.
"""


def arguments(item):
    if isinstance(item, property) or (inspect.isclass(item) and issubclass(item, Exception)):
        return ""
    is_component = inspect.isclass(item) and issubclass(item, Component)
    parameters = inspect.signature(item.construct if is_component else item).parameters.values()
    shown = [p for p in parameters if p.name not in ("s", "self") and p.name[0] != "_"]
    text = str(inspect.Signature([p.replace(annotation=p.empty) for p in shown]))
    return re.sub(r"<function .*? at \w+>", "...", re.sub(r"<class '(.*?)'>", r"\1", text))


def entry(name, item):
    if isinstance(item, tuple):
        return f"- `{name}` is `{item}`."
    text, _, parameters = inspect.getdoc(item).partition("\nArgs:\n")
    lines = [f"- `{name}{arguments(item)}`\\", filled(text, "  ", "  ")]
    for parameter, meaning in re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", parameters, re.M):
        lines.append(filled(f"`{parameter}`: {meaning}", "  - ", "    "))
    return "\n".join(lines)


def filled(text, first, others):
    words = " ".join(text.split())
    return textwrap.fill(words, 120, initial_indent=first, subsequent_indent=others)


def option_table():
    rows = []
    for option in OPTIONS.values():
        values = "<br>".join(option.help.splitlines()[1:]) or option.listing
        rows.append(f"| `{option.flag}` | {option.meaning} | {values} |")
    return "\n".join(["| flag | meaning | values |", "|---|---|---|", *rows, ""])


def page():
    lines = [INTRODUCTION]
    for module, names in MODULES.items():
        lines += [f"## `{module.__name__}`", ""]
        for name in names:
            lines.append(entry(name, item := getattr(module, name)))
            lines += [entry(f"{name}.{own}", getattr(item, own)) for own in METHODS.get(name, [])]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
    text = re.sub(
        r"(?m)^\| flag \|.*\n(\|.*\n)+", option_table(), CHOOSING.read_text("utf-8"), count=1
    )
    CHOOSING.write_text(text, "utf-8")
