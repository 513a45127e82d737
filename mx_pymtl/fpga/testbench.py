"""A self-checking Verilog test bench, and its vectors."""

from mx_pymtl.fields import input_fields, output_fields
from mx_pymtl.files.hex_text import beat_lines
from mx_pymtl.fpga.template import fill
from mx_pymtl.harness.cases import corner_stimulus, with_stalls
from mx_pymtl.harness.runs import expected_beats, plan_runs
from mx_pymtl.options import Design
from mx_pymtl.verilog.printer.text import indent
from mx_pymtl.verilog.shell import as_stream, stream_places, stream_signals

_BENCH_BLOCKS = 100
# Verilog-2005 has no $fatal. Icarus takes it all the same, and only so gives an exit status.
_STOP = {
    "sv": ["$fatal(1);"],
    "v": ["`ifdef __ICARUS__", "$fatal(1);", "`else", "$stop;", "`endif"],
}


def testbench_files(design: Design, top: str, suffix: str) -> dict[str, str]:
    """A line of each vector file is a beat. Without packets, the bench makes up tlast."""
    stimulus = with_stalls(design, corner_stimulus(design, _BENCH_BLOCKS))
    run = plan_runs(design, stimulus)[-1]
    texts, fields = {}, {}
    for role, beats, every in (
        ("stimulus", run.beats, input_fields(design)),
        ("expected", expected_beats(design, stimulus), output_fields(design)),
    ):
        filed = [field for field in every if design.packets or field.name != "last"]
        places = (p for p in stream_places(design) if p.port.is_input == (role == "stimulus"))
        ports = list(dict.fromkeys(place.port for place in places if place.field in filed))
        texts[f"{top}_{role}.hex"] = beat_lines(filed, beats)
        fields[f"{role}_ports"] = ", ".join(port.name for port in reversed(ports))
        fields[f"{role}_bits"] = str(sum(port.width for port in ports))
        fields[f"{role}_line_bits"] = str(-(-sum(port.width for port in ports) // 8) * 8)
    bench = fill(
        "testbench.v",
        suffix=suffix,
        top=top,
        stop="\n".join(indent(indent(_STOP[suffix]))),
        beats=len(run.positions),
        cycles=3 * (_BENCH_BLOCKS * design.beats + design.latency) + 20,
        can_stall=int(design.can_stall),
        packets=int(design.packets),
        signals="\n".join(indent(stream_signals(design))),
        unit="\n".join(indent(as_stream(design, top))),
        **fields,
    )
    return {f"{top}_tb.{suffix}": bench, **texts}
