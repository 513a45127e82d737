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
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import redirect_stderr, redirect_stdout
from itertools import combinations, product
from pathlib import Path
from typing import Any

from pairs import CONVERTERS, DOT_PRODUCTS, covering_designs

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
# The command's default limit is barely enough for a design with a very wide credit FIFO.
TIMEOUT_SECONDS = 3600
RECORD = ROOT / "translate" / "results" / "proofs.json"
# A lane is the same circuit in a block of any size, so the numerical options take a small one.
SMALL = {"block_size": 4, "lanes": 4, "interface": "bare"}


def _in_small(rows: Iterable[dict[str, Any]]) -> list[str]:
    return [Design.from_options(**row | SMALL).flags() for row in rows]


def _numerical(are_standard: bool) -> list[str]:
    chosen = (each for each in every_numerics() if (each.format in FORMATS) == are_standard)
    return _in_small(Design(numerics).options() for numerics in chosen)


# Each group is a function that returns the flags of its designs, since some take long to list.
GROUPS: dict[str, Callable[[], list[str]]] = {
    "headlines": lambda: re.findall(r"\| `(--format .*?)` \|", (ROOT / "README.md").read_text()),
    "pairs": lambda: [design.flags() for design in covering_designs(CONVERTERS)],
    "dot pairs": lambda: [design.flags() for design in covering_designs(DOT_PRODUCTS)],
    "options": lambda: _numerical(are_standard=True),
    "other formats": lambda: _numerical(are_standard=False),
    "decoders": lambda: _in_small(
        {"format": name, "decoder": True, "output_type": kind, "flush_subnormals": flush}
        for name, kind, flush in product([*ELEMENTS, "all", NVFP4], INPUT_TYPES, (False, True))
    ),
    "sets": lambda: _in_small(
        {"format": "+".join(pair), "decoder": way}
        for pair, way in product(combinations(FORMATS, 2), (False, True))
    ),
    "dot formats": lambda: _in_small(
        {"format": a, "format_b": b, "dot": True} for a, b in product(ELEMENTS, repeat=2)
    ),
}


def attempt(flags: str, deadline: float) -> tuple[str | None, float] | None:
    """What the command printed, unless it proved the design with no note; and the seconds."""
    if time.time() > deadline:
        return None
    output, errors, start = io.StringIO(), io.StringIO(), sum(os.times()[:4])
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(output), redirect_stderr(errors):
        os.chdir(folder)
        status = command(["prove", *flags.split(), f"--timeout={TIMEOUT_SECONDS}"])
        os.chdir(ROOT)
    if status == INTERRUPTED:
        raise KeyboardInterrupt
    failure = output.getvalue() + errors.getvalue() if status or errors.getvalue() else None
    seconds = sum(os.times()[:4]) - start
    print(f"{flags}: {'NOT PROVED' if failure else 'proved'} ({seconds:.0f} s)", flush=True)
    return failure, seconds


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


def record_of(
    group: list[str], proved: dict[str, float], failures: dict[str, str], earlier: dict[str, Any]
) -> dict[str, Any]:
    """Return the new record of one group.

    A failure in the `earlier` record stays until its design is proved, since a run may skip it.
    """
    seconds = [proved[flags] for flags in group if flags in proved]
    failed = earlier.get("not_proved", {}) | failures
    unproved = [flags for flags in group if flags in failed and flags not in proved]
    return {
        "designs": len(group),
        "proved": len(seconds),
        "not_proved": {flags: failed[flags] for flags in unproved},
        "processor_minutes": round(sum(seconds) / 60, 1),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    try:
        require_prover()
    except MxError as error:
        parser.error(str(error))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    only = "prove only these groups, and keep the record of the others"
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS), help=only)
    parser.add_argument("--sample", type=int, metavar="N", help="at most N designs of each group")
    parser.add_argument("--minutes", type=float, default=math.inf, help="start no proof after that")
    args = parser.parse_args()
    groups = {name: GROUPS[name]() for name in args.only}
    designs = [
        flags
        for group in groups.values()
        for flags in random.Random(0).sample(group, len(group))[: args.sample]
    ]
    proved, failures = prove_all(designs, args.jobs, time.time() + 60 * args.minutes)
    record = json.loads(RECORD.read_text())
    for name, group in groups.items():
        record[name] = record_of(group, proved, failures, record.get(name, {}))
    RECORD.write_text(json.dumps({n: record[n] for n in GROUPS if n in record}, indent=2) + "\n")
    asked = set(designs)
    print(*failures.values(), f"{len(asked & set(proved))} of {len(asked)} proved", sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
