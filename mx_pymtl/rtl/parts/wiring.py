"""Declaring and connecting signals that may be lists."""

from collections.abc import Iterator
from typing import Any

from pymtl3 import Component, InPort, Interface, OutPort, Wire, connect
from pymtl3.dsl import Signal

# An example in an earlier release's manual reads some inner signals by the names on the left.
_FORMER_NAMES = {"closeness": "scaled_exponent", "full": "saturates", "is_full_": "saturates_"}


class WithFormerNames(Component):
    """A component whose renamed members can still be read by their former names."""

    def __getattr__(s, name: str) -> Any:
        return object.__getattribute__(s, _FORMER_NAMES.get(name, name))


def ports(kind: type[Signal], bits: int, length: int | None) -> Any:
    """Return one signal, or a list of `length` signals. PyMTL3's widest has only 1023 bits."""
    return kind(bits) if length is None else [kind(bits) for _ in range(length)]


def listed(member: Any) -> list[Any]:
    return member if isinstance(member, list) else [member]


def connect_all(targets: Any, sources: Any) -> None:
    """Connect signals one to one, or one source to every target."""
    targets, sources = listed(targets), listed(sources)
    for target, source in zip(targets, sources * (len(targets) // len(sources)), strict=True):
        connect(target, source)


def signals_of(owner: Component | Interface, prefix: str = "") -> Iterator[tuple[str, list]]:
    """Yield the name and the signals of each port and wire. `recv.val` is named `recv_val`."""
    for name, member in vars(owner).items():
        first = None if str(name).startswith("_") else next(iter(listed(member)), None)
        if isinstance(first, Interface):
            yield from signals_of(first, f"{prefix}{name}_")
        elif isinstance(first, InPort | OutPort | Wire):
            yield prefix + name, listed(member)
