"""A self-checking Verilog test bench, and its vectors."""

from mx_pymtl.files.hex_text import beat_lines
from mx_pymtl.harness.runs import busy_cycles
from mx_pymtl.spec.beats import count_of
from mx_pymtl.spec.fields import Stream
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.support.template import fill
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.ports import stream_places
from mx_pymtl.verilog.printer.text import indent
from mx_pymtl.verilog.shell import as_stream, stream_signals

# Verilog-2005 has no $fatal. Icarus takes it all the same, and only so gives an exit status.
_STOP = {
    "sv": ["$fatal(1);"],
    "v": ["`ifdef __ICARUS__", "$fatal(1);", "`else", "$stop;", "`endif"],
}


def vector_file(top: str, stream: Stream) -> str:
    return "_".join(filter(None, (top, stream.suffix, _role(stream)))) + ".hex"


def testbench_files(unit: Unit, stimulus: Stimulus, top: str, suffix: str) -> dict[str, str]:
    """Return the bench, and a vector file for each stream with a beat on each line.

    If the unit does not read tlast, the files leave it out and the bench makes it up.
    """
    traffic = unit.traffic(stimulus)
    beats, texts, fields = traffic.given | traffic.expected(), {}, {"other_streams": ""}
    for stream in unit.streams:
        filed = [field for field in stream.fields if unit.reads_last or field.name != "last"]
        places = (p for p in stream_places(unit) if p.stream == stream.name and p.field in filed)
        ports = list(dict.fromkeys(place.port for place in places))
        bits, file = sum(port.width for port in ports), vector_file(top, stream)
        texts[file] = beat_lines(filed, beats[stream.name])
        own = {
            "ports": ", ".join(port.name for port in reversed(ports)),
            "bits": str(bits),
            "line_bits": str(-(-bits // 8) * 8),
            "beats": str(count_of(beats[stream.name])),
        }
        if stream.suffix:
            template = "testbench_source.v" if stream.is_input else "testbench_sink.v"
            fields["other_streams"] += "\n" + fill(template, file=file, s=stream.prefix, **own)
        else:
            fields |= {f"{_role(stream)}_{name}": text for name, text in own.items()}
    bench = fill(
        "testbench.v",
        suffix=suffix,
        top=top,
        s=unit.stream("recv").prefix,
        stop="\n".join(indent(indent(_STOP[suffix]))),
        cycles=3 * (busy_cycles(unit, traffic) + unit.latency) + 20,
        can_stall=int(unit.can_stall),
        packets=int(unit.reads_last),
        signals="\n".join(indent(stream_signals(unit))),
        unit="\n".join(indent(as_stream(unit, top))),
        **fields,
    )
    return {f"{top}_tb.{suffix}": bench, **texts}


def _role(stream: Stream) -> str:
    return "stimulus" if stream.is_input else "expected"
