"""A design's golden model in C, its DPI-C imports, and a scoreboard that uses them."""

from dataclasses import replace

from mx_pymtl.c.options import RULE, element_fields, settings, value_fields
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.formats import FORMAT_CODE_BITS
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.support.template import fill
from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.ports import field_places, module_header, top_ports

# Each function's arguments, in C and in SystemVerilog.
_FUNCTIONS = {
    "convert": (
        "const uint32_t *values, uint32_t side, const uint16_t *random,\n"
        "    uint8_t *scale, uint8_t *codes",
        "input values_t values, input int unsigned side, input random_t random,\n"
        "      output byte unsigned scale, output codes_t codes",
    ),
    "decode": (
        "uint8_t scale, const uint8_t *codes, uint32_t side, uint32_t *values",
        "input byte unsigned scale, input codes_t codes, input int unsigned side,\n"
        "      output values_t values",
    ),
}
_SIDES = {
    None: "`side` is ignored.",
    "format_code": "`side` is the block's format code.",
    "tensor_scale": "`side` is the FP32 bits of the tensor scale.",
}


def has_scoreboard(design: Design) -> bool:
    return design.interface == "axis" and not design.packs


def c_model_files(design: Design, top: str) -> dict[str, str]:
    numerics = design.numerics
    names = ["convert"] if numerics.is_paper else list(_FUNCTIONS)
    prototypes = {name: f"void {top}_{name}({_FUNCTIONS[name][0]})" for name in names}
    imports = (
        f'  import "DPI-C" function void {top}_{n}(\n      {_FUNCTIONS[n][1]});' for n in names
    )
    random = "is ignored, and may be null."
    if numerics.random_bits:
        random = "has each element's random number."
    common = {"top": top, "block_size": numerics.block_size, **prototypes}
    own = {"elements": _elements(numerics), "settings": _settings(design)}
    source = fill("model.c", rule=RULE, **own, **common)
    side = f"{_SIDES[numerics.side]}\n * `random` {random}"
    declared = "\n".join(f"{text};" for text in prototypes.values())
    header = fill("model.h", flags=design.flags(), side=side, prototypes=declared, **common)
    texts = {
        f"{top}_model.h": header,
        f"{top}_model.c": source + (fill("model_decode.c", **common) if "decode" in names else ""),
        f"{top}_model_pkg.sv": fill("model_pkg.sv", imports="\n".join(imports), **common),
    }
    if has_scoreboard(design):
        texts[f"{top}_scoreboard.sv"] = _scoreboard(design, top)
    return texts


def _braced(numbers: tuple[int, ...]) -> str:
    *widths, largest = numbers
    return f"{{{', '.join(map(str, widths))}, {largest:#x}}}"


def _elements(numerics: Numerics) -> str:
    """Return the rows of the C table of formats: one row, or one for each format code."""
    rows = {element.name: _braced(element_fields(element)) for element in numerics.formats}
    names: list[str] = list(rows)
    if numerics.has_format_code:
        by_code = {element.code: element.name for element in numerics.formats}
        names = [by_code.get(code, "not built") for code in range(1 << FORMAT_CODE_BITS)]
    return "\n".join(f"    {rows.get(name, '{0, 0, 0, 0}')}, /* {name} */" for name in names)


def _settings(design: Design) -> str:
    texts = {f"value: {design.float_type.name}": _braced(value_fields(design.float_type))}
    texts |= {name: str(value) for name, value in settings(design.numerics).items()}
    return "\n".join(f"    {text}, /* {name} */" for name, text in texts.items())


def _scoreboard(design: Design, top: str) -> str:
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
        top=top,
        beats=design.beats,
        ends="s_axis_tlast" if design.packets else "1'b0",
        random=f"{bits}'({random.selection} >> {bits} * i)" if random else 0,
    )
    ports = [replace(port, is_input=True) for port in top_ports(unit)]
    return fill(
        "scoreboard.sv",
        top=top,
        header="\n".join(module_header(f"{top}_scoreboard", ports)),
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
