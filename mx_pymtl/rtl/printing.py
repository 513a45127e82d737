"""What a component says of its place in the Verilog. None of it changes the hardware's logic."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pymtl3 import Component


@dataclass(frozen=True)
class Printed:
    """A component is inlined as one paragraph under its docstring, unless this says otherwise."""

    # It is a module of this name.
    module: str | None = None
    # Each of its children is a paragraph.
    is_transparent: bool = False
    # In place of its docstring.
    comment: str | None = None
    # Above a module and its instance, in place of either.
    summary: str | None = None
    # The comment on a module's own logic, which with the first comes before its children's.
    opening: str | None = None
    closing: str | None = None
    stage: int | None = None
    # It is part of the paragraph before.
    continues: bool = False
    # It shares one paragraph with the stage's other registers.
    ends_stage: bool = False
    # Better names for some signals, and remarks beside some ports.
    names: Mapping[str, str] = field(default_factory=dict)
    remarks: Mapping[str, str] = field(default_factory=dict)
    # Outputs that are wired outside the module: each with the input that it repeats, or None for 1.
    bypassed: Mapping[str, str | None] = field(default_factory=dict)
    # For synthesis, on its registers.
    attribute: str = ""


def printing_of(component: Component) -> Printed:
    return getattr(component, "_printed", Printed())


def printed(component: Component, **changes: Any) -> Component:
    given = {name: value for name, value in changes.items() if value is not None}
    component._printed = replace(printing_of(component), **given)
    return component
