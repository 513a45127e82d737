"""Taking one instance out of the top module, so that each can be proved without the other."""

from typing import NamedTuple

from mx_pymtl.errors import UsageError
from mx_pymtl.formal.reading.drivers import Json
from mx_pymtl.verilog.emit import Probes

_TURNED = {"input": "output", "output": "input"}


class Cut(NamedTuple):
    """A top module from which one instance of `module` has been taken out.

    In `modules`, the top has the ports `pins` in the place of that instance.
    """

    modules: Json
    pins: set[str]
    module: str
    outside: Probes
    inside: Probes


def apart(modules: Json, top: str, instance: str, probes: Probes) -> Cut:
    cells = dict(modules[top]["cells"])
    if (cell := cells.pop(instance, None)) is None or cell["type"] not in modules:
        raise UsageError(f"the proof needs the instance `{instance}` in {top}")
    pins = {
        f"{instance}_{name}": {
            "direction": _TURNED[port["direction"]],
            "bits": cell["connections"].get(name) or ["z"] * len(port["bits"]),
        }
        for name, port in modules[cell["type"]]["ports"].items()
    }
    rest = {**modules[top], "cells": cells, "ports": {**modules[top]["ports"], **pins}}
    inside, outside, prefix = Probes(), Probes(), f"{instance}."
    for name, words in probes.items():
        for word in words:
            own = [probe._replace(path=probe.path.removeprefix(prefix)) for probe in word]
            (outside if own == word else inside).setdefault(name, []).append(own)
    return Cut({**modules, top: rest}, set(pins), cell["type"], outside, inside)
