"""A scoreboard that compares a design's output with its C model, through DPI-C."""

from dataclasses import replace

from mx_pymtl.spec.design import Design
from mx_pymtl.spec.formats import FORMAT_CODE_BITS
from mx_pymtl.spec.layouts import GGUF, PLANES
from mx_pymtl.support.template import fill
from mx_pymtl.units.assembly import dot_of, unit_of
from mx_pymtl.verilog.ports import field_places, module_header, top_ports


def scoreboard_text(design: Design, top: str) -> str:
    ports = [replace(port, is_input=True) for port in top_ports(unit_of(design))]
    header = "\n".join(module_header(f"{top}_scoreboard", ports))
    shared = {"top": top, "header": header, "compare": fill("scoreboard_compare.sv")}
    if design.dot:
        return _for_dot(design, shared)
    return (_for_layout if design.packs else _for_tuser)(design, shared)


def _for_dot(design: Design, shared: dict[str, str]) -> str:
    spec = dot_of(design).spec
    return fill(
        "scoreboard_dot.sv",
        **shared,
        lanes=design.lanes,
        a_bits=spec.a.element.bits,
        b_bits=spec.b.element.bits,
        accumulates=int(design.accumulate),
        addend="s_axis_c_tdata" if design.addend else 0,
    )


def _for_layout(design: Design, shared: dict[str, str]) -> str:
    numerics, bits = design.numerics, design.numerics.random_bits
    scales = f"{'s' if design.decoder else 'm'}_axis_scale"
    is_planes = design.layout == PLANES
    predict = fill(
        f"scoreboard_{'unpacking' if design.decoder else 'packing'}.sv",
        **shared,
        random=f"{bits}'(random_bits >> {bits} * i)" if bits else 0,
        scale_beat=f"{{{scales}_tlast, {scales}_tkeep, {scales}_tdata}}" if is_planes else 0,
        scales_move=f"{scales}_tvalid && {scales}_tready" if is_planes else "PLANES",
    )
    widths = (numerics.bits_of(code) for code in reversed(range(1 << FORMAT_CODE_BITS)))
    return fill(
        "scoreboard_layout.sv",
        **shared,
        lanes=design.lanes,
        blocks=design.blocks,
        beats=design.beats,
        value_bytes=design.float_type.bits // 8,
        bus_bytes=int(design.bus_bits or 0) // 8,
        planes=int(is_planes),
        gguf=int(design.layout == GGUF),
        has_status=int(design.status),
        widths="".join(map(str, widths)),
        nan=f"{numerics.nan_scale_bits:x}",
        side=numerics.side or 0,
        status="status" if design.status else 0,
        predict=predict,
    )


def _for_tuser(design: Design, shared: dict[str, str]) -> str:
    unit = unit_of(design)
    given, made = (stream.fields[0] for stream in unit.streams)
    places = {place.signal: place for place in field_places(unit)}
    side, random = places.get(f"recv_{design.numerics.side}"), places.get("recv_random_bits")
    repeated = places.get(f"send_{design.numerics.side}")
    keep = "m_axis_tkeep" if design.packets else "{OUT_BYTES{1'b1}}"
    results = ("send_scale", f"send_{made.name}")
    got = [place.selection for name, place in places.items() if name in results]
    bits = design.numerics.random_bits
    predict = fill(
        f"scoreboard_{'decode' if design.decoder else 'convert'}.sv",
        **shared,
        beats=design.beats,
        ends="s_axis_tlast" if design.packets else "1'b0",
        random=f"{bits}'({random.selection} >> {bits} * i)" if random else 0,
    )
    return fill(
        "scoreboard.sv",
        **shared,
        lanes=design.lanes,
        blocks=design.blocks,
        in_bits=given.bits,
        out_bits=made.bits,
        dropped="1'(~s_axis_tkeep >> n)" if design.packets else "1'b0",
        side=side.selection if side else 0,
        repeated="side" if repeated else "32'd0",
        predict=predict,
        got_marks=f"{{m_axis_tlast, {keep}, 32'({repeated.selection if repeated else 0})}}",
        got=f"result_t'({{{', '.join(reversed(got))}}})",
    )
