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
    "model": (("cycles", "latency", "{}"), ("SNR dB", "snr_db", "{:.1f}")),
}
_UNITS = {"elements_per_second": 1e9, "elements_per_second_per_lut": 1e6}


def labels(rows: list[Row], omit: Container[str] = ()) -> list[str]:
    """A short name for each row: its format, and the options in which the rows differ."""
    shown = [
        key
        for key in OPTIONS
        if key == "format" or (key not in omit and len({row.get(key) for row in rows} - {None}) > 1)
    ]
    return [
        ", ".join(
            OPTIONS[key].label.format(row[key])
            for key in shown
            if row.get(key) is not None and row[key] is not False
        )
        for row in rows
    ]


def cells(row: Row, group: str) -> list[str]:
    return [
        "-"
        if row[key] is None
        else style.format(row[key] / _UNITS[key] if key in _UNITS else row[key])
        for _, key, style in GROUPS[group]
    ]
