"""Simulating a user's own Verilog file against the rule, in a process of its own.

The file may print, or end the program, so it must not run in ours.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from mx_pymtl.errors import MxError
from mx_pymtl.harness.cases import corner_stimulus, with_stalls
from mx_pymtl.harness.compare import MismatchError, check
from mx_pymtl.harness.levels import simulate
from mx_pymtl.spec.design import Design
from mx_pymtl.support.tools import run_tool
from mx_pymtl.verilog.emit import VerilogSource

BLOCKS = 2000
_TIMED_BLOCKS = 128


class Trial(NamedTuple):
    """What a simulation found. `mismatch` reports the first wrong result, if there was one.

    A stream design of the user's may have other timing than ours. With no stalls, it has
    `extra_latency` more cycles of latency, and takes beats at `pace` times our rate.
    """

    mismatch: str | None = None
    extra_latency: int = 0
    pace: float = 1.0


def try_verilog(design: Design, source: VerilogSource, timeout: float | None = None) -> Trial:
    with tempfile.TemporaryDirectory() as folder:
        job, answer = Path(folder, "job.json"), Path(folder, "answer.json")
        job.write_text(json.dumps([design.options(), source.text, source.top]))
        run_tool("the simulation", [sys.executable, "-m", __name__, job, answer], timeout=timeout)
        if not answer.exists():
            return Trial("the file ended the simulation early")
        return Trial(*json.loads(answer.read_text()))


def _trial(design: Design, source: VerilogSource) -> Trial:
    try:
        check(design, with_stalls(design, corner_stimulus(design, BLOCKS)), [source])
    except MismatchError as error:
        return Trial(str(error))
    if design.interface == "bare":
        return Trial()
    stimulus = corner_stimulus(design, _TIMED_BLOCKS * design.blocks)
    latencies, spans = [], []
    for level in ("cl", source):
        trace = simulate(design, stimulus, level).arrays
        latencies.append(int(trace["delivered"][0] - trace["accepted"][0]))
        spans.append(int(trace["accepted"][-1] - trace["accepted"][0]))
    return Trial(None, latencies[1] - latencies[0], spans[0] / spans[1])


def _main(job: Path, answer: Path) -> None:
    options, text, top = json.loads(job.read_text())
    try:
        trial = _trial(Design.from_options(**options), VerilogSource(text, top))
    except MxError as error:
        sys.exit(str(error))
    answer.write_text(json.dumps(trial))


if __name__ == "__main__":
    _main(*map(Path, sys.argv[1:]))
