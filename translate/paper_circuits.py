"""Write the paper's six circuits: combinational, with no handshake, one file each."""

import argparse
from pathlib import Path

from mx_pymtl import Design, Numerics, to_verilog
from mx_pymtl.files.atomic import write_texts
from mx_pymtl.spec.formats import FORMATS
from mx_pymtl.spec.options import NONFINITE
from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.ports import top_ports


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("build/paper"), metavar="DIR")
    parser.add_argument("--nonfinite", choices=NONFINITE, default="propagate")
    args = parser.parse_args()
    for name in FORMATS:
        numerics = Numerics(name, profile="paper", nonfinite=args.nonfinite)
        # The paper finds the maximum with a tree.
        design = Design(numerics, interface="bare", optimize="speed")
        top = f"fp32_to_{name}"
        write_texts(args.output, {f"{top}.sv": to_verilog(design, top)})
        print(
            f"{args.output / top}.sv: {sum(port.width for port in top_ports(unit_of(design)))} pins"
        )


if __name__ == "__main__":
    main()
