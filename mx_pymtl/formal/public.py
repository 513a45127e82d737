"""The prover, as a function for users' programs."""

from pymtl3 import Component

from mx_pymtl.errors import UsageError
from mx_pymtl.formal.prove import DEFAULT_TIMEOUT, verdicts_of
from mx_pymtl.formal.replay import comparison_lines
from mx_pymtl.harness.compare import MismatchError
from mx_pymtl.spec.design import Design
from mx_pymtl.verilog.emit import hardware_of


def prove(design: Design | Component, *, timeout: float = DEFAULT_TIMEOUT) -> list[str]:
    """Prove that a design's Verilog is right for every input, and return the proved claims.

    If a claim is false, this raises `MismatchError`. Where there is a block with a wrong result,
    the message shows it.

    Args:
        design: A `Design`, or a combinational component of your own that was constructed with one.
        timeout: The seconds after which the proof gives up, and raises `MxError`.
    """
    design, source = hardware_of(design)
    if source:
        require_combinational(design)
    claims = []
    for verdict in verdicts_of(design, source, timeout):
        if not verdict.holds:
            found = verdict.counterexample
            table = comparison_lines(found, design) if found else []
            raise MismatchError("\n".join([f"refuted: {verdict.claim}", *table]))
        claims.append(verdict.claim)
    return claims


def require_combinational(design: Design) -> None:
    """Refuse to prove a user's own hardware if its design has registers."""
    if design.latency:
        raise UsageError(
            "your own hardware can be proved only if it is combinational, but "
            f"{design.flags()} has a latency of {design.latency}; simulate it with verify or check"
        )
