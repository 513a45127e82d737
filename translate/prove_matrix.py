"""Run `mx-pymtl prove` on a matrix of designs, and record the result in results/proofs.json."""

import argparse
import io
import json
import os
import random
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from itertools import combinations, product
from pathlib import Path

from pairs import covering_designs

from mx_pymtl import Design
from mx_pymtl.cli.main import main as command
from mx_pymtl.formats import ELEMENTS, FORMATS, INPUT_TYPES, NVFP4
from mx_pymtl.options import every_numerics

ROOT = Path(__file__).parent.parent
RECORD = ROOT / "translate" / "results" / "proofs.json"
# A lane is the same circuit in a block of any size, so the numerical options take a small one.
SMALL = {"block_size": 4, "lanes": 4, "interface": "bare"}


def matrix() -> dict[str, list[str]]:
    """The flags of each design, in groups."""
    headlines = re.findall(r"^\| `(.*?)` \| [\d. |]* \|$", (ROOT / "README.md").read_text(), re.M)
    sets = ["+".join(pair) for pair in combinations(FORMATS, 2)]
    decoders = product([*ELEMENTS, "all", NVFP4], INPUT_TYPES, (False, True))
    small = {
        "options": [Design(n).options() for n in every_numerics() if n.format in FORMATS],
        "other formats": [Design(n).options() for n in every_numerics() if n.format not in FORMATS],
        "decoders": [
            {"format": name, "decoder": True, "output_type": kind, "flush_subnormals": flush}
            for name, kind, flush in decoders
        ],
        "sets": [{"format": name, "decoder": way} for name, way in product(sets, (False, True))],
    }
    return {
        "headlines": [f"--format {flags}" for flags in headlines],
        "pairs": [design.flags() for design in covering_designs()],
        **{
            name: [Design.from_options(**row | SMALL).flags() for row in rows]
            for name, rows in small.items()
        },
    }


def failure_of(flags: str) -> str | None:
    """What the command printed, unless it proved the design with no note."""
    output, errors = io.StringIO(), io.StringIO()
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(output), redirect_stderr(errors):
        os.chdir(folder)
        status = command(["prove", *flags.split()])
        os.chdir(ROOT)
    failure = output.getvalue() + errors.getvalue() if status or errors.getvalue() else None
    print(f"{flags}: {'NOT PROVED' if failure else 'proved'}", flush=True)
    return failure


def main() -> int:
    groups = matrix()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--only", nargs="+", choices=groups, help="these groups, with no record")
    parser.add_argument("--sample", type=int, metavar="N", help="at most N designs of each group")
    args = parser.parse_args()
    tried = {
        name: random.Random(0).sample(group, min(args.sample or len(group), len(group)))
        for name, group in groups.items()
        if name in (args.only or groups)
    }
    designs, start = [flags for group in tried.values() for flags in group], time.monotonic()
    with ProcessPoolExecutor(args.jobs) as pool:
        results = zip(designs, pool.map(failure_of, designs), strict=True)
        failures = {flags: failure for flags, failure in results if failure}
    record = {
        "designs": {name: len(group) for name, group in groups.items()},
        "tried": {name: len(group) for name, group in tried.items()},
        "not_proved": failures,
        "jobs": args.jobs,
        "minutes": round((time.monotonic() - start) / 60, 1),
        "processor_minutes": round(sum(os.times()[:4]) / 60, 1),
    }
    if not args.only:
        RECORD.write_text(json.dumps(record, indent=2) + "\n")
    print(*failures.values(), f"{len(designs) - len(failures)} of {len(designs)} proved", sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
