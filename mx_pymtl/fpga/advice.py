"""Choosing among measured designs. Only designs that compute the same thing are alternatives."""

import re
from collections import defaultdict
from dataclasses import replace
from operator import le
from typing import Any

from mx_pymtl.spec.design import Design
from mx_pymtl.spec.layouts import GGUF, INLINE
from mx_pymtl.spec.options import OPTIONS

Row = dict[str, Any]

_WHAT = [name for name, option in OPTIONS.items() if not option.is_tradeoff]
_COSTS, _GAINS = ("luts", "flip_flops", "latency"), ("ecp5_mhz", "elements_per_second")


def mark_pareto(rows: list[Row]) -> None:
    """Mark the designs on the Pareto front, which no design for the same job beats."""
    for alternatives in _alternatives(rows):
        points = [(*(r[k] for k in _COSTS), *(-r[k] for k in _GAINS)) for r in alternatives]
        for row, point in zip(alternatives, points, strict=True):
            others = set(points) - {point}
            row["pareto"] = not any(all(map(le, other, point)) for other in others)


def cost_of(row: Row) -> int:
    """Return a design's cost: its LUTs, with those used as RAM, plus its flip-flops."""
    return int(row["luts"] + row.get("lut_ram", 0) + row["flip_flops"])


def cheapest(rows: list[Row], mhz: float) -> list[Row]:
    """Return the cheapest design that reaches `mhz`, among each group of designs that do the same
    job.
    """
    reaching = (
        [row for row in alternatives if row["ecp5_mhz"] >= mhz]
        for alternatives in _alternatives(rows)
    )
    return [min(fast, key=cost_of) for fast in reaching if fast]


def origin_of(row: Row) -> str:
    """Return the command that generates a measured design, or the name of a user's own."""
    return str(row["command"] or f"your {row['variant']}, as {_design_of(row).flags()}")


def figures_of(row: Row) -> str:
    ram = f" and {row['lut_ram']} as RAM" if row.get("lut_ram") else ""
    return f"{row['ecp5_mhz']} MHz, {row['luts']} LUTs{ram}, {row['flip_flops']} flip-flops"


def advice_lines(rows: list[Row], mhz: float) -> list[str]:
    """Return advice for each group of designs: the cheapest at `mhz`, or else the fastest."""
    lines = []
    for alternatives in _alternatives(rows):
        found = cheapest(alternatives, mhz)
        row = found[0] if found else max(alternatives, key=lambda r: r["ecp5_mhz"])
        verdict, hint = f"cheapest {row['format']} at {mhz:g} MHz", ""
        if not found:
            job = _shared_flags(alternatives)
            verdict = f"no {row['format']} design reaches {mhz:g} MHz with {job}; the fastest"
            hint = f"\n  Try {'; or '.join(_remedies(row))}."
        details = f"{origin_of(row)}\n  {_margin(row, mhz)}{hint}"
        lines.append(f"{verdict}: {figures_of(row)}\n  {details}")
    return lines


def _design_of(row: Row) -> Design:
    return Design.from_options(**{name: row[name] for name in OPTIONS})


def _shared_flags(rows: list[Row]) -> str:
    """Return the flags that all of these designs have."""
    each = [re.findall(r"--\S+(?: [^-]\S*)?", _design_of(row).flags()) for row in rows]
    return " ".join(flag for flag in each[0] if all(flag in flags for flags in each))


def _remedies(row: Row) -> list[str]:
    """Return the changes that may raise a design's frequency, with the least drastic first."""
    design = _design_of(row)
    fastest = replace(design, optimize="speed", stages="max")
    remedies = []
    if design.interface == "axis":
        fastest = replace(fastest, flow_control="credit")
    if design != fastest:
        credit = " --flow-control credit" if fastest.has_credit else ""
        remedies.append(f"--optimize speed --stages max{credit}")
    if design.packs and design.bus_bits != replace(design, bus_bits=None).bus_bits:
        remedies.append("the default --bus-bits")
    if design.layout in (INLINE, GGUF):
        remedies.append("--layout planes, which needs a smaller shifter or none")
    if design.gathers:
        remedies.append(f"--lanes {design.numerics.block_size}, a whole block in each beat")
    if design.numerics.has_format_code:
        remedies.append("one format")
    return [*remedies, "a lower target, with more lanes for the same throughput"]


def _margin(row: Row, mhz: float) -> str:
    """Return sentences on how far Fmax is from the target, and how far another seed may move it."""
    by_seed, over = row["ecp5_mhz_by_seed"], row["ecp5_mhz"] / mhz - 1
    spread = "Another placement seed may move it by 10% or more: try --seeds 3."
    if len(by_seed) > 1:
        share = (max(by_seed) - min(by_seed)) / row["ecp5_mhz"]
        spread = f"Its {len(by_seed)} seeds spread by {share:.0%}, from {min(by_seed)} MHz up."
    side = "below" if over < 0 else "above"
    return f"On ECP5 this frequency is {abs(over):.0%} {side} the target. {spread}"


def _alternatives(rows: list[Row]) -> list[list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        # A design with wrong bits does not do the job, however small it is.
        if row["ecp5_mhz"] and not row.get("mismatch"):
            groups[tuple(row[name] for name in _WHAT)].append(row)
    return list(groups.values())
