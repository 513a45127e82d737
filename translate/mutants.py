"""Show that the checks can fail: mutate the emitted Verilog, then prove and test each mutant.

It records results/mutants.json. It fails if the harness finds a fault in a mutant that was proved,
or catches under 98% of those for which the proof gives a wrong block.
"""

import argparse
import json
import os
import re
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from hypothesis import HealthCheck, Phase, given, settings

from mx_pymtl import Design, MxError
from mx_pymtl.errors import UsageError
from mx_pymtl.formal.prove import require_prover, verdicts_of
from mx_pymtl.harness import MismatchError, Stimulus, VerilogSource, check
from mx_pymtl.harness.strategies import stimuli
from mx_pymtl.support.yowasp import yosys
from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.emit import generated

RECORD = Path(__file__).parent / "results" / "mutants.json"
# Each mutant faces this many stimuli of this many blocks.
EXAMPLES, BULK = 25, 200
# The top and the stream's modules are small, and would otherwise seldom be hit.
STREAM_LOGIC = (
    "mx_converter *__skid *__gather *__padder *_kept *__framer *chunker *packer *fifo *__slice"
)
UNCHANGED = "# no mutation"


def small(name: str, **options: object) -> Design:
    return Design.from_options(format=name, block_size=4, **options)


GROUPS = {
    "nvfp4": [small("nvfp4", input_type="bf16", lanes=2, stages=2)],
    "combinational": [
        small("e4m3", scale_rule="fit", interface="bare"),
        small("e2m1", interface="bare"),
        small("e5m2", profile="paper", interface="bare"),
    ],
    "pipelined": [small("e3m2", stages=3), small("int8", stages="max", optimize="speed")],
    "narrow": [small("e4m3", lanes=2, stages=3), small("e2m1", lanes=1)],
    "packets": [
        small("e2m3", lanes=1, stages=2, packets=True),
        small("e2m1", stages=1, packets=True),
    ],
    "run-time formats": [small("e4m3+e2m1", input_type="bf16", lanes=2, stages=1, packets=True)],
    "stochastic": [small("e2m3", rounding="stochastic", stages=1)],
    "several blocks": [small("e2m1", lanes=8, stages=1, packets=True)],
    "credit": [
        small("e2m1", input_type="bf16", lanes=2, stages=1, packets=True, flow_control="credit")
    ],
    "layouts": [
        small("e4m3+e2m1", input_type="bf16", lanes=2, layout="inline"),
        small("e2m1", input_type="bf16", layout="planes", bus_bits=64),
        small("e3m2", decoder=True, output_type="bf16", lanes=2, layout="inline"),
        small("e2m1", decoder=True, output_type="bf16", lanes=8, layout="planes"),
    ],
    "decoders": [
        small("all", decoder=True, output_type="fp16", stages=2),
        small("e3m2", decoder=True, lanes=2, stages=1, packets=True),
        small("nvfp4", decoder=True, output_type="bf16", interface="bare"),
    ],
    "overflow": [
        small("e4m3", overflow="non-saturating", interface="bare"),
        small("e5m2", overflow="non-saturating", rounding="nearest-away", interface="bare"),
    ],
    "dot products": [
        small("e5m2", dot=True, format_b="e2m1", output_type="bf16", interface="bare"),
        small("e2m1", dot=True, addend=True, output_type="fp16", stages=1),
    ],
    "accumulators": [
        small("nvfp4", dot=True, accumulate=True, output_type="bf16", lanes=2, stages=1),
        small("e2m1", dot=True, accumulate=True, lanes=1, stages=3),
    ],
}


def mutants(design: Design, count: int, seed: int) -> dict[str, VerilogSource]:
    """Yosys's mutations: a cell's pin inverted, stuck, or crossed with another bit.

    In a stream, half of them are in its control.
    """
    source = generated(design)
    aimed = count // 2 if design.latency else 0
    script = [f"read_verilog -sv design.sv; hierarchy -top {source.top}; proc; opt_clean"]
    if design.dot and unit_of(design).inner:
        # The proof finds signals in the lanes and the segments by their paths. `_readable` would
        # change those paths, but it leaves a flattened instance alone.
        script.append("flatten c:*.unit")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "design.sv").write_text(source.text)
        lists = [(count - aimed, ""), (aimed, STREAM_LOGIC)] if aimed else [(count, "")]
        draws = [
            f"mutate -list {n} -seed {seed} -o {i}.txt {at}" for i, (n, at) in enumerate(lists)
        ]
        yosys("; ".join(script + draws), folder)
        commands = [
            c for path in sorted(folder.glob("*.txt")) for c in path.read_text().splitlines()
        ]
        commands.append(UNCHANGED)
        script += ["design -save original"]
        for i, command in enumerate(commands):
            script += ["design -load original", command, f"write_verilog -noattr {i}.v"]
        (folder / "script.ys").write_text("\n".join(script))
        yosys("script script.ys", folder)
        return {
            command: VerilogSource(_readable(design, (folder / f"{i}.v").read_text()), source.top)
            for i, command in enumerate(commands)
        }


def _readable(design: Design, text: str) -> str:
    """Where a proof keeps modules apart, slang's reader cannot take an escaped instance name."""
    return re.sub(r"\\(\w+)\[(\d+)\]\.unit ", r"\1_\2 ", text) if unit_of(design).inner else text


def proof_of(design: Design, mutant: VerilogSource) -> str:
    try:
        *_, verdict = verdicts_of(design, mutant)
    except UsageError:
        # It has a loop or a second clock, or has lost a register that the proof names.
        return "refused"
    found = verdict.counterexample
    # If only the last guard saw a fault, the proof has a hole.
    if verdict.holds or verdict.claim.startswith("simulation"):
        return "proved"
    if verdict.claim.startswith("registers") or (found and found.shows_x):
        return "gives x"
    if design.dot and "numerics:" in verdict.claim:
        # The part is wrong for some input, but the parts before it may never make that input.
        return "wrong part"
    return "wrong block" if found else "wrong stream"


def is_caught(design: Design, mutant: VerilogSource) -> bool:
    """Whether the harness finds a bit unlike the rule's, or a cycle unlike the original's."""

    @settings(
        max_examples=EXAMPLES,
        derandomize=True,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(stimuli(design, BULK))
    def search(stimulus: Stimulus) -> None:
        check(design, stimulus, [generated(design), mutant] if design.latency else [mutant])

    try:
        search()
    except MismatchError:
        return True
    return False


def outcomes(design: Design, count: int, seed: int) -> dict[str, str]:
    """For each mutation, what the proof said and whether the harness caught it."""
    found = {}
    sources = mutants(design, count, seed)
    # Were the way through Yosys to spoil a proof, every mutant would seem to be refuted.
    if proof_of(design, sources.pop(UNCHANGED)) != "proved":
        raise MxError(f"{design.flags()}: not proved once Yosys has rewritten it")
    for command, mutant in sources.items():
        result = proof_of(design, mutant)
        if result != "refused":
            result += ", caught" if is_caught(design, mutant) else ", not caught"
        found[f"{design.flags()}: {command}"] = result
    print(design.flags(), dict(Counter(found.values())), flush=True)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=10, help="mutants of each design")
    parser.add_argument("--seed", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--only", nargs="+", choices=GROUPS, help="these groups, with no record")
    args = parser.parse_args()
    try:
        require_prover()
    except MxError as error:
        parser.error(str(error))
    run = partial(outcomes, count=args.each, seed=args.seed)
    with ProcessPoolExecutor(args.jobs) as pool:
        runs = {name: pool.map(run, GROUPS[name]) for name in args.only or GROUPS}
        groups = {
            name: dict(pair for one in found for pair in one.items())
            for name, found in runs.items()
        }
    results = {mutation: result for group in groups.values() for mutation, result in group.items()}
    tally = Counter(results.values())
    agreed = {"proved, not caught", "refused"}
    agreed |= {
        f"{fault}, caught" for fault in ("wrong block", "wrong part", "wrong stream", "gives x")
    }
    record = {
        "seed": args.seed,
        "mutants": len(results),
        "outcomes": dict(sorted(tally.items())),
        "groups": {name: dict(Counter(sorted(group.values()))) for name, group in groups.items()},
        "disagreements": {key: result for key, result in results.items() if result not in agreed},
        "processor_minutes": round(sum(os.times()[:4]) / 60, 1),
    }
    if not args.only:
        RECORD.write_text(json.dumps(record, indent=2) + "\n")
    print(json.dumps(record, indent=2))
    wrong_blocks = tally["wrong block, caught"] + tally["wrong block, not caught"]
    return int(tally["proved, caught"] > 0 or tally["wrong block, caught"] < 0.98 * wrong_blocks)


if __name__ == "__main__":
    sys.exit(main())
