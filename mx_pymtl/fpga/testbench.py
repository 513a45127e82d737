"""A self-checking Verilog test bench, and its vectors."""

from mx_pymtl.fields import Stream, streams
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


def vector_file(top: str, stream: Stream) -> str:
    role = "stimulus" if stream.is_input else "expected"
    return f"{top}{stream.name[4:]}_{role}.hex"


def testbench_files(design: Design, top: str, suffix: str) -> dict[str, str]:
    """A line of each vector file is a beat. Without packets, the bench makes up tlast."""
    stimulus = with_stalls(design, corner_stimulus(design, _BENCH_BLOCKS * design.blocks))
    run = plan_runs(design, stimulus)[-1]
    beats, texts, fields = run.given | expected_beats(design, stimulus), {}, {"scales": ""}
    for stream in streams(design):
        role = "stimulus" if stream.is_input else "expected"
        filed = [field for field in stream.fields if design.packets or field.name != "last"]
        places = (p for p in stream_places(design) if p.stream == stream.name and p.field in filed)
        ports = list(dict.fromkeys(place.port for place in places))
        bits, file = sum(port.width for port in ports), vector_file(top, stream)
        texts[file] = beat_lines(filed, beats[stream.name])
        own = {
            "ports": ", ".join(port.name for port in reversed(ports)),
            "bits": str(bits),
            "line_bits": str(-(-bits // 8) * 8),
            "beats": str(run.counts[stream.name]),
        }
        if stream.name.endswith("_scale"):
            template = f"testbench_scale_{'source' if stream.is_input else 'sink'}.v"
            fields["scales"] = "\n" + fill(template, file=file, **own)
        else:
            fields |= {f"{role}_{name}": text for name, text in own.items()}
    busy = sum(run.counts.values()) + design.beats * int(beats["recv"]["last"].sum())
    bench = fill(
        "testbench.v",
        suffix=suffix,
        top=top,
        stop="\n".join(indent(indent(_STOP[suffix]))),
        cycles=3 * (busy + design.latency) + 20,
        can_stall=int(design.can_stall),
        packets=int(design.packets),
        signals="\n".join(indent(stream_signals(design))),
        unit="\n".join(indent(as_stream(design, top))),
        **fields,
    )
    return {f"{top}_tb.{suffix}": bench, **texts}
