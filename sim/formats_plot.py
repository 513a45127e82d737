"""Plot every format's signal to noise on a weights file against its converter's recorded LUTs."""

import argparse
import json
import sys
from pathlib import Path

from accuracy import whole_blocks

from mx_pymtl import MxError, Numerics
from mx_pymtl.cli.console import print_table
from mx_pymtl.files.atomic import write_texts
from mx_pymtl.spec.formats import FORMATS, NVFP4, SCALE_BITS
from mx_pymtl.support.tools import extra_needed
from mx_pymtl.tensors.accuracy import Accuracy
from mx_pymtl.tensors.tensor import measure

with extra_needed("fpga"):
    from matplotlib.figure import Figure

    from mx_pymtl.fpga.plots import svg_of

ROOT = Path(__file__).parent.parent


def luts_a_lane() -> dict[str, float]:
    """Return the LUTs in a lane of each combinational FP32 converter with subnormal inputs."""
    record = json.loads((ROOT / "translate" / "results" / "fpga.json").read_text())
    nvfp4 = [r for r in record["units"] if (r["format"], r["input_type"]) == (NVFP4, "fp32")]
    return {
        r["format"]: r["luts"] / r["lanes"] for r in record["exact"] + record["formats"] + nvfp4
    }


def plot(points: dict[str, tuple[float, float]]) -> str:
    figure = Figure((8.5, 5.5), layout="constrained")
    axes = figure.subplots()
    for bits in range(8, 1, -1):
        own = {name: at for name, at in points.items() if Numerics(name).element.bits == bits}
        axes.plot(*zip(*own.values(), strict=True), "o", label=f"{bits}-bit elements")
        for name, at in own.items():
            axes.annotate(name, at, xytext=(0, 8), textcoords="offset points", size=8, ha="center")
    standard = zip(*(points[name] for name in FORMATS), strict=True)
    axes.plot(*standard, "ks", ms=11, mfc="none", label="one of the six\nstandard formats")
    axes.set_xscale("log")
    axes.set_xticks(ticks := [20, 30, 40, 50, 70, 100, 160], list(map(str, ticks)), minor=False)
    axes.minorticks_off()
    axes.set_xlabel("LUTs for each lane, on a logarithmic axis (Yosys, UltraScale)")
    axes.set_ylabel("signal-to-noise ratio, dB")
    axes.margins(0.08)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    return svg_of(figure)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path)
    parser.add_argument("--tensor", action="append", default=[], metavar="GLOB")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "docs" / "formats.svg")
    args = parser.parse_args()
    try:
        if not (arrays := whole_blocks(args.weights, args.tensor, "fp32")):
            parser.error(f"{args.weights} has no whole block")
        points, rows = {}, []
        for name, luts in luts_a_lane().items():
            numerics = Numerics(name)
            total = sum((measure(array, numerics) for array in arrays), Accuracy())
            points[name] = luts, total.snr_db or 0
            bits = numerics.element.bits + SCALE_BITS / numerics.block_size
            rows.append((name, bits, f"{luts:.1f}", f"{points[name][1]:.1f}"))
        write_texts(args.output.parent, {args.output.name: plot(points)})
    except (MxError, OSError) as error:
        parser.error(str(error))
    print_table([("format", "bits a value", "LUTs a lane", "SNR dB"), *rows])
    return 0


if __name__ == "__main__":
    sys.exit(main())
