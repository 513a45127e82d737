"""Makes docs/python.md from the docstrings. Run it after changing one."""

import inspect
import re
import textwrap
from pathlib import Path

from pymtl3 import Component

import mx_pymtl
from mx_pymtl import harness
from mx_pymtl.harness import strategies

PAGE = Path(__file__).parent.parent / "docs" / "python.md"
MODULES = {
    mx_pymtl: mx_pymtl.__all__,
    harness: harness.__all__,
    strategies: ["blocks", "stimuli"],
}
METHODS = {
    "Design": ["from_options", "as_decoder", "latency", "rate", "options", "flags"],
    "MxTensor": ["dequantize", "to_packet", "from_packet"],
}
INTRODUCTION = """\
# Python names

Every public name, from its docstring: `python tests/python_page.py` writes this page. The options'
values are in [Numerics](numerics.md#options) and [Choosing a design](choosing.md#options), and
there are examples in [In your PyMTL3 design](pymtl.md).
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
    text = " ".join(inspect.getdoc(item).split())
    wrapped = textwrap.fill(text, 120, initial_indent="  ", subsequent_indent="  ")
    return f"- `{name}{arguments(item)}`\\\n{wrapped}"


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
