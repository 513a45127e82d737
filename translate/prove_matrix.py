"""Prove the full matrix of designs, and record its size and time in results/proofs.json."""

import argparse
import json
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle, product
from pathlib import Path

from mx_pymtl import Design, MxError, Numerics
from mx_pymtl.formal.prove import prove
from mx_pymtl.formats import FORMATS
from mx_pymtl.options import BLOCK_SIZES, MAX_STAGES, PROFILES, every_numerics

RECORD = Path(__file__).parent / "results" / "proofs.json"


def matrix() -> dict[str, list[Design]]:
    families = [Numerics(name, profile=profile) for profile, name in product(PROFILES, FORMATS)]
    depths = cycle([0, 3, MAX_STAGES, 1])
    return {
        "options": [Design(numerics, interface="bare") for numerics in every_numerics()],
        "depths": [Design(n, stages=stages) for n in families for stages in range(MAX_STAGES + 1)],
        "narrow buses": [
            Design(n, lanes=lanes, stages=next(depths))
            for n in families
            for lanes in (1, 2, 4, 8, 16)
        ],
        "block sizes": [
            Design(Numerics(n.format, profile=n.profile, block_size=size), stages=next(depths))
            for n, size in zip(families, cycle(size for size in BLOCK_SIZES if size != 32))
        ],
    }


def failure(design: Design) -> str | None:
    try:
        return next((verdict.claim for verdict in prove(design) if not verdict.holds), None)
    except MxError as error:
        return str(error)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    jobs = parser.parse_args().jobs
    groups, start, failures = matrix(), time.monotonic(), {}
    designs = [design for group in groups.values() for design in group]
    with ProcessPoolExecutor(jobs) as pool:
        for design, cause in zip(designs, pool.map(failure, designs), strict=True):
            print(f"{design.flags()}: {f'NOT PROVED: {cause}' if cause else 'proved'}", flush=True)
            if cause:
                failures[design.flags()] = cause
    record = {
        "designs": {name: len(group) for name, group in groups.items()},
        "not_proved": failures,
        "jobs": jobs,
        "minutes": round((time.monotonic() - start) / 60, 1),
        "processor_minutes": round(sum(os.times()[:4]) / 60, 1),
    }
    RECORD.parent.mkdir(exist_ok=True)
    RECORD.write_text(json.dumps(record, indent=2) + "\n")
    print(f"{len(designs) - len(failures)} of {len(designs)} designs proved")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
