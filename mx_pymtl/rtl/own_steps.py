"""Putting a user's own logic in the place of one of the converter's steps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pymtl3 import Component

from mx_pymtl.errors import UsageError
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.support.elaboration import separate_elaboration

# The signal that each step must make. These names are public, and so are those that it may read.
_MAKES = {"largest_exponent": "largest", "element": "code"}
# A whole step in one component is long, so the scheduler gives it a stage of its own if it can.
_COMPONENT_DELAY = 10.0


@dataclass(frozen=True)
class StepSizes:
    """What a user's step is told of its design. `lanes` counts the keys that meet in one cycle."""

    numerics: Numerics
    lanes: int
    key_bits: int


def own_phases(step: str, logic: Callable[[StepSizes], Any], sizes: StepSizes) -> Phases:
    """Call the user's `logic`, check what it returns, and return that as the phases of `step`.

    The signals between the user's phases are renamed, so that none can take the place of ours.
    """
    if step == "largest_exponent" and sizes.lanes == 1:
        return [Let(largest="key")]
    names = {name: name for name in _inputs_of(step, sizes.numerics)}
    phases: Phases = []
    for phase in _as_phases(step, logic(sizes)):
        _refuse_registers(step, phase)
        wiring = {}
        for port in sorted(phase.ports, key=lambda port: not port.is_input):
            signal = phase.wiring.get(port.name, port.name)
            if not port.is_input:
                names[signal] = signal if signal == _MAKES[step] else f"own_{signal}"
            if signal not in names:
                raise UsageError(
                    f"{phase.kind.__name__} reads `{signal}`, but the step {step} has only these "
                    f"signals there: {', '.join(names)}"
                )
            wiring[port.name] = names[signal]
        phases.append(Phase(phase.component(), phase.delay, phase.label, **wiring))
    if _MAKES[step] not in names:
        raise UsageError(f"the step {step} must have an output named `{_MAKES[step]}`")
    return phases


def _inputs_of(step: str, numerics: Numerics) -> list[str]:
    if step == "largest_exponent":
        return ["key"]
    optional = numerics.side, "random_bits" if numerics.random_bits else None
    return ["value", "scale", *filter(None, optional)]


def _as_phases(step: str, made: object) -> list[Phase]:
    if isinstance(made, Component):
        return [Phase(made, _COMPONENT_DELAY)]
    if isinstance(made, list | tuple) and all(isinstance(each, Phase) for each in made):
        return list(made)
    raise UsageError(f"the step {step} must be a component or a list of Phase; got {made!r}")


def _refuse_registers(step: str, phase: Phase) -> None:
    sample = phase.component()
    with separate_elaboration():
        sample.elaborate()
    if sample.get_all_update_ff():
        raise UsageError(
            f"{phase.kind.__name__} has a register, but the step {step} must be combinational; "
            "give a list of Phase, and the pipeline will put registers between them"
        )
