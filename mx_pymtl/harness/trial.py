"""The last check on a user's own file: Verilator must give the results that were proved."""

import json
import sys
import tempfile
import time
from pathlib import Path

from mx_pymtl.errors import MxError
from mx_pymtl.harness.cases import corner_stimulus, with_stalls
from mx_pymtl.harness.compare import MismatchError, check
from mx_pymtl.spec.design import Design
from mx_pymtl.support.tools import run_tool
from mx_pymtl.verilog.emit import VerilogSource

BLOCKS = 2000


def first_mismatch(design: Design, source: VerilogSource, deadline: float) -> str | None:
    """Simulate `source`, and return a report of its first wrong result, or None.

    The simulation has a process of its own, since the file may print or end the program.
    """
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job.json")
        job.write_text(json.dumps([design.options(), source.text, source.top]))
        command = [sys.executable, "-m", __name__, str(job)]
        run_tool("the simulation", command, timeout=max(deadline - time.monotonic(), 0))
        return json.loads(job.read_text()) or None


def _simulate(job: Path) -> None:
    options, text, top = json.loads(job.read_text())
    design, report = Design.from_options(**options), ""
    try:
        stimulus = with_stalls(design, corner_stimulus(design, BLOCKS))
        check(design, stimulus, [VerilogSource(text, top)])
    except MismatchError as error:
        report = str(error)
    except MxError as error:
        sys.exit(str(error))
    job.write_text(json.dumps(report))


if __name__ == "__main__":
    _simulate(Path(sys.argv[1]))
