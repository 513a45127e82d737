"""Hints from a component about how it is printed. None of them changes the logic."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pymtl3 import Component


@dataclass(frozen=True)
class Printed:
    """How a component is printed. By default it is inlined as one paragraph under its docstring."""

    # The component is a module of this name.
    module: str | None = None
    # Each of the component's children is a paragraph.
    is_transparent: bool = False
    # This text replaces the docstring.
    comment: str | None = None
    # This text stands above a module and its instance, and replaces both of those.
    summary: str | None = None
    # The comment on a module's own logic, which comes before its children or after them.
    opening: str | None = None
    closing: str | None = None
    stage: int | None = None
    # The component is part of the paragraph before it.
    continues: bool = False
    # The component shares one paragraph with the other registers of its stage.
    ends_stage: bool = False
    # Better names for some signals, and remarks beside some ports.
    names: Mapping[str, str] = field(default_factory=dict)
    remarks: Mapping[str, str] = field(default_factory=dict)
    # Outputs that are wired outside the module: each with the input that it repeats, or None for 1.
    bypassed: Mapping[str, str | None] = field(default_factory=dict)
    # A synthesis attribute for the component's registers.
    attribute: str = ""


def printing_of(component: Component) -> Printed:
    return getattr(component, "_printed", Printed())


def printed(component: Component, **changes: Any) -> Component:
    given = {name: value for name, value in changes.items() if value is not None}
    component._printed = replace(printing_of(component), **given)
    return component
