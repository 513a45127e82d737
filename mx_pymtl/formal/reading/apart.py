"""Taking one instance out of the top module, so that each can be proved without the other."""

from mx_pymtl.errors import UsageError
from mx_pymtl.formal.reading.circuit import Circuit
from mx_pymtl.formal.reading.drivers import Json
from mx_pymtl.formal.reading.netlist import flatten
from mx_pymtl.verilog.emit import Points

_TURNED = {"input": "output", "output": "input"}


def apart(modules: Json, top: str, instance: str, points: Points) -> tuple[Circuit, Circuit]:
    """The rest of `top`, with a port `instance_pin` for each pin; then the instance's module."""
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
    inside, outside, prefix = Points(), Points(), f"{instance}."
    for name, words in points.items():
        for word in words:
            own = [point._replace(path=point.path.removeprefix(prefix)) for point in word]
            (outside if own == word else inside).setdefault(name, []).append(own)
    return flatten({**modules, top: rest}, top, outside), flatten(modules, cell["type"], inside)
