"""The explorer, as a function for users' programs."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pymtl3 import Component

from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import make_folder, write_texts
from mx_pymtl.fpga.explore import (
    SYNTHETIC,
    Candidate,
    Method,
    measure_all,
    signal_to_noise,
    synthetic_tensor,
)
from mx_pymtl.spec.design import Design, Variant
from mx_pymtl.support.yowasp import NEXTPNR, YOSYS, require_extra
from mx_pymtl.verilog.emit import hardware_of


def explore(
    designs: Iterable[Design | Component],
    output: str | Path | None = None,
    *,
    seeds: int = 1,
    liberty: str | Path | None = None,
) -> list[dict[str, Any]]:
    """Synthesise some designs, and return a row of figures for each, as in `results.json`.

    If a design is your own, it is first simulated on 2,000 blocks. The field `bits_agree` of its
    row says whether every block was right. Only `prove` covers every input.

    Args:
        designs: Each is a `Design`, or a component of your own that was constructed with one.
        output: A folder for the report. By default none is written.
        seeds: The number of placement seeds. With 0, no frequency is measured.
        liberty: A Liberty file. The designs are then also measured in its standard cells.
    """
    if not isinstance(designs, Iterable) or not (candidates := list(map(_candidate, designs))):
        raise UsageError("explore takes a list of one or more designs")
    if not isinstance(seeds, int) or seeds < 0:
        raise UsageError(f"seeds must be a whole number, 0 or more; got {seeds!r}")
    require_tools(seeds)
    from mx_pymtl.fpga.report import report_files

    library = None if liberty is None else Path(liberty)
    accuracy = signal_to_noise((each.design for each in candidates), [synthetic_tensor()], None)
    method = Method(seeds, accuracy, liberty=liberty_text(library))
    if output is not None:
        make_folder(Path(output))
    rows = measure_all(candidates, method)
    if output is not None:
        write_texts(Path(output), report_files(rows, seeds, SYNTHETIC, library=library))
    return rows


def require_tools(seeds: int) -> None:
    require_extra([YOSYS, "matplotlib", NEXTPNR] if seeds else [YOSYS, "matplotlib"])


def liberty_text(path: Path | None) -> str | None:
    """Return the text of a Liberty file, if one is given."""
    if path is None:
        return None
    text = path.read_text("utf-8", "replace")
    if not (re.search(r"\blibrary\s*\(", text) and re.search(r"\bcell\s*\(", text)):
        raise UsageError(f"{path} is not a Liberty file: it has no library of cells in plain text")
    return text


def _candidate(given: Design | Component) -> Candidate:
    design, source = hardware_of(given)
    if source:
        return Candidate(design, type(given).__name__, source)
    return Candidate(design, design.name if isinstance(design, Variant) else None)
