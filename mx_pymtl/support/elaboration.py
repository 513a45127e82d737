"""Elaborating one PyMTL3 design in the middle of another."""

from collections.abc import Iterator
from contextlib import contextmanager

from pymtl3.dsl.NamedObject import NamedObject


@contextmanager
def separate_elaboration() -> Iterator[None]:
    """Let a design be elaborated while another one is, and then restore the outer one's state.

    PyMTL3 keeps the state of an elaboration on a class, and deletes it at the end.
    """
    names = ("__setattr__", "_elaborate_stack")
    outer = {name: vars(NamedObject)[name] for name in names if name in vars(NamedObject)}
    try:
        yield
    finally:
        for name, value in outer.items():
            setattr(NamedObject, name, value)
