"""Run `mx-pymtl prove` on a matrix of designs, and record the result in results/proofs.json."""

import argparse
import io
import json
import math
import os
import random
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import redirect_stderr, redirect_stdout
from itertools import combinations, product
from pathlib import Path

from pairs import covering_designs

import mx_pymtl
from mx_pymtl import Design, MxError
from mx_pymtl.cli.main import main as command
from mx_pymtl.files.atomic import write_texts
from mx_pymtl.formal.prove import require_prover
from mx_pymtl.spec.formats import ELEMENTS, FORMATS, INPUT_TYPES, NVFP4
from mx_pymtl.spec.numerics import every_numerics
from mx_pymtl.support.cache import cache_entry, digest
from mx_pymtl.support.yowasp import YOSYS, tool_version

ROOT = Path(__file__).parent.parent
PACKAGE = Path(mx_pymtl.__file__).parent
INTERRUPTED = 130
RECORD = ROOT / "translate" / "results" / "proofs.json"
# A lane is the same circuit in a block of any size, so the numerical options take a small one.
SMALL = {"block_size": 4, "lanes": 4, "interface": "bare"}


def matrix() -> dict[str, list[str]]:
    """The flags of each design, in groups."""
    headlines = re.findall(r"\| `(--format .*?)` \|", (ROOT / "README.md").read_text())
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
        "headlines": headlines,
        "pairs": [design.flags() for design in covering_designs()],
        **{
            name: [Design.from_options(**row | SMALL).flags() for row in rows]
            for name, rows in small.items()
        },
    }


def attempt(flags: str, deadline: float) -> tuple[str | None, float] | None:
    """What the command printed, unless it proved the design with no note; and the seconds."""
    if time.time() > deadline:
        return None
    output, errors, start = io.StringIO(), io.StringIO(), sum(os.times()[:4])
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(output), redirect_stderr(errors):
        os.chdir(folder)
        status = command(["prove", *flags.split()])
        os.chdir(ROOT)
    if status == INTERRUPTED:
        raise KeyboardInterrupt
    failure = output.getvalue() + errors.getvalue() if status or errors.getvalue() else None
    print(f"{flags}: {'NOT PROVED' if failure else 'proved'}", flush=True)
    return failure, sum(os.times()[:4]) - start


def prove_all(
    designs: list[str], jobs: int, deadline: float
) -> tuple[dict[str, float], dict[str, str]]:
    """The seconds of each design proved so far, and what each one that failed now printed.

    A proof is remembered until any file of the package changes, so a run can be resumed.
    """
    files = sorted(path for kind in ("py", "sv") for path in PACKAGE.rglob(f"*.{kind}"))
    key = digest(*(path.read_text("utf-8") for path in files), tool_version(YOSYS))
    with cache_entry("proofs", key) as folder:
        log = folder / "proved.json"
        proved, failures = json.loads(log.read_text()) if log.exists() else {}, {}
        pool = ProcessPoolExecutor(jobs)
        try:
            left = {pool.submit(attempt, x, deadline): x for x in designs if x not in proved}
            for future in as_completed(left):
                match future.result():
                    case None, seconds:
                        proved[left[future]] = seconds
                        write_texts(folder, {log.name: json.dumps(proved)})
                    case failure, _:
                        failures[left[future]] = failure
        finally:
            pool.shutdown(cancel_futures=True)
    return proved, failures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    try:
        require_prover()
    except MxError as error:
        parser.error(str(error))
    groups = matrix()
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--only", nargs="+", choices=groups, help="these groups, with no record")
    parser.add_argument("--sample", type=int, metavar="N", help="at most N designs of each group")
    parser.add_argument("--minutes", type=float, default=math.inf, help="start no proof after that")
    args = parser.parse_args()
    designs = [
        flags
        for name in args.only or groups
        for flags in random.Random(0).sample(groups[name], len(groups[name]))[: args.sample]
    ]
    proved, failures = prove_all(designs, args.jobs, time.time() + 60 * args.minutes)
    record = {
        "designs": {name: len(group) for name, group in groups.items()},
        "proved": {name: sum(x in proved for x in group) for name, group in groups.items()},
        "not_proved": failures,
        "processor_minutes": round(sum(proved.values()) / 60, 1),
    }
    if not args.only:
        RECORD.write_text(json.dumps(record, indent=2) + "\n")
    asked = set(designs)
    print(*failures.values(), f"{len(asked & set(proved))} of {len(asked)} proved", sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
