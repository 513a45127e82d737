"""The explorer's files: results.json, results.csv and report.html."""

import csv
import io
import json
import re
from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path

from mx_pymtl.fpga import plots
from mx_pymtl.fpga.advice import Row, advice_lines, cheapest, origin_of
from mx_pymtl.fpga.flows import MAP_TO_CELLS, ROUTE_ECP5, SYNTH_ULTRASCALE
from mx_pymtl.fpga.table import cells, groups_of, labels
from mx_pymtl.support.template import fill
from mx_pymtl.support.yowasp import NEXTPNR, YOSYS, tool_version
from mx_pymtl.version import GENERATOR


def report_files(
    rows: list[Row],
    seeds: int,
    tensor: str,
    target_mhz: float | None = None,
    library: Path | None = None,
) -> dict[str, str]:
    method = {
        "area": f"Yosys {tool_version(YOSYS)}: {SYNTH_ULTRASCALE}",
        "clock": "not routed",
        "accuracy": tensor,
    }
    if seeds:
        method["clock"] = (
            f"synth_ecp5, then nextpnr {tool_version(NEXTPNR)}: {ROUTE_ECP5}, with every port "
            "registered; " + (f"the median of seeds 1 to {seeds}" if seeds > 1 else "seed 1")
        )
    if library:
        method["cells"] = f"{library.name}, with ABC's script {MAP_TO_CELLS}"
    results = {"version": 1, "generator": GENERATOR, "method": method, "designs": rows}
    if target_mhz:
        commands = [origin_of(row) for row in cheapest(rows, target_mhz)]
        results |= {"target_mhz": target_mhz, "cheapest": commands}
    return {
        "results.json": json.dumps(results, indent=1) + "\n",
        "results.csv": _csv(rows),
        "report.html": _page(rows, method, target_mhz),
    }


def _csv(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _as_text(cell) for key, cell in row.items()} for row in rows)
    return text.getvalue()


def _as_text(cell: object) -> object:
    """Return a cell that a spreadsheet will not run, even if it starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell[:1] in "=+-@\t\r" else cell


def _page(rows: list[Row], method: dict[str, str], target_mhz: float | None) -> str:
    shown = groups_of(rows)
    groups = "".join(f'<th colspan="{len(c)}" class="first">{g}</th>' for g, c in shown.items())
    headings = "".join(_cells("th", [column[0] for column in group]) for group in shown.values())
    body = []
    for name, row in zip(labels(rows), rows, strict=True):
        figures = "".join(_cells("td", cells(row, group)) for group in shown)
        faults = filter(None, (row["mismatch"], row["error"]))
        error = "".join(f'<p class="error">{escape(fault)}</p>' for fault in faults)
        title = f"{escape(name)} &#9733;" if row["pareto"] else escape(name)
        command = f"<code>{_unbroken_flags(origin_of(row))}</code>"
        body.append(f"<tr><th>{title}{command}{error}</th>{figures}</tr>")
    painters: dict[str, Callable[[list[Row]], str]] = {
        "area_against_clock": partial(plots.area_against_clock, target_mhz=target_mhz),
        "effect_of_depth": plots.effect_of_depth,
        "area_by_step": plots.area_by_step,
    }
    drawings = dict.fromkeys(painters, "<p>No design was synthesised.</p>")
    if any(row["luts"] for row in rows):
        drawings = {name: paint(rows) for name, paint in painters.items()}
        if not any(row["elements_luts"] for row in rows):
            drawings["area_by_step"] = "<p>No design here has these steps.</p>"
    advice = advice_lines(rows, target_mhz) if target_mhz else []
    return fill(
        "report.html",
        "fpga",
        advice="".join(f"<pre>{escape(line)}</pre>" for line in advice),
        groups=groups,
        headings=headings,
        rows="\n".join(body),
        **{name: escape(text) for name, text in ({"cells": "not measured"} | method).items()},
        **drawings,
    )


def _unbroken_flags(command: str) -> str:
    """Return a command as HTML that wraps only between one flag and the next."""
    return " ".join(f"<span>{escape(part)}</span>" for part in re.split(" (?=-)", command))


def _cells(tag: str, texts: list[str]) -> str:
    first, *rest = map(escape, texts)
    return f'<{tag} class="first">{first}</{tag}>' + "".join(f"<{tag}>{t}</{tag}>" for t in rest)
