"""The columns that show the explorer's rows, grouped by the tool behind them."""

from collections.abc import Container

from mx_pymtl.fpga.advice import Row
from mx_pymtl.spec.options import OPTIONS

# Each column is a heading, a key, and how its value is shown.
GROUPS = {
    "Yosys, UltraScale": (
        ("LUTs", "luts", "{}"),
        ("CARRY4", "carry4", "{}"),
        ("LUT RAM", "lut_ram", "{}"),
        ("FFs", "flip_flops", "{}"),
        ("depth", "logic_depth", "{}"),
    ),
    "nextpnr, ECP5": (
        ("MHz", "ecp5_mhz", "{:.1f}"),
        ("latency ns", "latency_ns", "{:.1f}"),
        ("Gelem/s", "elements_per_second", "{:.2f}"),
    ),
    "both tools": (("Melem/s/LUT", "elements_per_second_per_lut", "{:.2f}"),),
    "standard cells": (("area", "cell_area", "{:.0f}"), ("delay ns", "cell_delay_ns", "{:.2f}")),
    "model": (("cycles", "latency", "{}"), ("SNR dB", "snr_db", "{:.1f}")),
}
# The field that has the LUTs of each of a converter's steps, and each step's share in the paper.
STEPS = {
    "largest_luts": "largest exponent",
    "scale_luts": "shared scale",
    "elements_luts": "elements",
}
PAPER_SHARES = (55, 1, 44)
_UNITS = {"elements_per_second": 1e9, "elements_per_second_per_lut": 1e6}


def groups_of(rows: list[Row]) -> dict[str, tuple[tuple[str, str, str], ...]]:
    """Return the groups of columns that these rows have."""
    return {name: columns for name, columns in GROUPS.items() if columns[0][1] in rows[0]}


def labels(rows: list[Row], omit: Container[str] = ()) -> list[str]:
    """Return a short name for each measured design: its format, and the options in which they
    differ.
    """
    varied = {key for key in OPTIONS if len({row.get(key) for row in rows} - {None}) > 1}
    shown = [key for key in OPTIONS if key == "format" or (key in varied and key not in omit)]

    def label(row: Row) -> str:
        own = (key for key in shown if row.get(key) is not None and row[key] is not False)
        options = ", ".join(OPTIONS[key].label.format(row[key]) for key in own)
        if not row.get("variant"):
            return options
        verdicts = {True: "bits agree in simulation", False: "WRONG BITS", None: "not simulated"}
        return f"{row['variant']} ({verdicts[row['bits_agree']]}): {options}"

    return list(map(label, rows))


def cells(row: Row, group: str) -> list[str]:
    """Return one measured design's figures as text, for one group of the report's columns."""
    row = row | {key: row[key] / unit for key, unit in _UNITS.items() if row[key] is not None}
    return ["-" if row[key] is None else style.format(row[key]) for _, key, style in GROUPS[group]]
