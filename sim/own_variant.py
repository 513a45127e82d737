"""Replace the converter's maximum with the paper's comparator tree, then check, prove and measure.

The manual's page "Your own variant" walks through this script. It needs the `fpga` extra.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from pymtl3 import Component, InPort, OutPort, update

from mx_pymtl import Design, MxError, Numerics, Phase, explore, prove, to_verilog
from mx_pymtl.harness import check, corner_stimulus


class Larger(Component):
    """Compares two whole keys, and keeps the larger."""

    def construct(s, width: int) -> None:
        s.a, s.b, s.larger = InPort(width), InPort(width), OutPort(width)

        @update
        def compare() -> None:
            s.larger @= s.a if s.a > s.b else s.b


class CompareNeighbours(Component):
    """One level of a comparator tree. It keeps the larger key of each neighbouring pair."""

    def construct(s, count: int, width: int) -> None:
        s.key = [InPort(width) for _ in range(count)]
        s.winner = [OutPort(width) for _ in range(count // 2)]
        s.pairs = [Larger(width) for _ in range(count // 2)]
        for i, pair in enumerate(s.pairs):
            pair.a //= s.key[2 * i]
            pair.b //= s.key[2 * i + 1]
            s.winner[i] //= pair.larger


def comparator_tree(sizes: Any) -> list[Phase]:
    """Return a phase for each level of the tree, so that the pipeline can cut between them."""
    phases, count = [], sizes.lanes
    while count > 1:
        # Each level's winners are the next level's keys. The last winner is the step's result.
        result = "key" if count > 2 else "largest"
        phases.append(Phase(CompareNeighbours(count, sizes.key_bits), 3.0, winner=result))
        count //= 2
    return phases


def study(args: argparse.Namespace) -> None:
    numerics = Numerics("e2m1", block_size=args.block_size)
    ours = [Design(numerics, stages=n, optimize="speed") for n in args.stages]
    variants = [design.with_step("largest_exponent", comparator_tree) for design in ours]

    for variant in variants:
        check(variant, corner_stimulus(variant, 50))
        claims = prove(variant)
        print(f"{variant.stages} stages: all four levels agree; {len(claims)} claims are proved")

    rows = explore(ours + variants, args.output, seeds=args.seeds)
    (args.output / "my_converter.sv").write_text(to_verilog(variants[-1], "my_converter"))
    print("maximum          stages   LUTs  flip-flops    MHz")
    for row in rows:
        if row["error"]:
            raise MxError(row["error"])
        name, mhz = row["variant"] or "ours", row["ecp5_mhz"] or "-"
        print(f"{name:16} {row['stages']:6} {row['luts']:6} {row['flip_flops']:11} {mhz:>6}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("mx-explore"), metavar="DIR")
    parser.add_argument("--block-size", type=int, default=32, metavar="N")
    parser.add_argument("--stages", type=int, nargs="+", default=[0, 4], metavar="N")
    parser.add_argument("--seeds", type=int, default=1, metavar="N", help="0 skips the routing")
    try:
        study(parser.parse_args())
    except (MxError, OSError) as error:
        parser.error(str(error))
    return 0


if __name__ == "__main__":
    sys.exit(main())
