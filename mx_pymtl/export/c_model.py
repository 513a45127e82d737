"""A design's golden model in C, and its DPI-C imports."""

from mx_pymtl.c.options import RULE, element_fields, settings, value_fields
from mx_pymtl.export.scoreboard import scoreboard_text
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.formats import FORMAT_CODE_BITS
from mx_pymtl.spec.layouts import GGUF, PLANES
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.support.template import fill
from mx_pymtl.units.assembly import dot_of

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
_DIGIT_BITS = 16
_SIDES = {
    None: "`side` is ignored.",
    "format_code": "`side` is the block's format code.",
    "tensor_scale": "`side` is the FP32 bits of the tensor scale.",
}


def has_scoreboard(design: Design) -> bool:
    return design.interface == "axis"


def c_model_files(design: Design, top: str) -> dict[str, str]:
    make = _dot_texts if design.dot else _conversion_texts
    names = f"{top}_model.h", f"{top}_model.c", f"{top}_model_pkg.sv"
    texts = dict(zip(names, make(design, top), strict=True))
    if has_scoreboard(design):
        texts[f"{top}_scoreboard.sv"] = scoreboard_text(design, top)
    return texts


def _dot_texts(design: Design, top: str) -> list[str]:
    """Return the header, the source and the DPI-C package of a dot product's model."""
    spec, kind = dot_of(design).spec, design.float_type
    # A sum must hold every product, and also every addend.
    least = min(spec.unit, 1 - kind.bias - kind.fraction_bits)
    top_place = max(spec.unit + spec.accumulator_bits, kind.bias + 2)
    fields = {
        "top": top,
        "flags": design.flags(),
        "rule": RULE,
        "block_size": design.numerics.block_size,
        "sum_words": (top_place - least) // _DIGIT_BITS + 2,
        "least": least,
        "a_format": _braced(element_fields(spec.a.element)),
        "b_format": _braced(element_fields(spec.b.element)),
        "result_format": _braced(value_fields(kind)),
        "has_float_scales": int(spec.is_nvfp4),
        "has_addend": int(spec.has_addend),
    }
    return [fill(template, **fields) for template in ("dot.h", "dot.c", "dot_pkg.sv")]


def _conversion_texts(design: Design, top: str) -> list[str]:
    """Return the header, the source and the DPI-C package of a converter's or a decoder's model."""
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
    packets, packet_source = _packet_texts(design, top)
    parts = {"side": side, "prototypes": declared, "packets": packets}
    header = fill("model.h", flags=design.flags(), **parts, **common)
    if "decode" in names:
        source += fill("model_decode.c", **common)
    package = fill("model_pkg.sv", imports="\n".join(imports), **common)
    return [header, source + packet_source, package]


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


def _packet_texts(design: Design, top: str) -> tuple[str, str]:
    """Return the declarations and the definitions of the functions for whole packets, if any."""
    if not design.packs:
        return "", ""
    numerics, is_planes = design.numerics, design.layout == PLANES
    codes = range(1 << FORMAT_CODE_BITS) if numerics.has_format_code else [None]
    fields = {
        "top": top,
        "layout": design.layout,
        "value_bytes": design.float_type.bits // 8,
        "scales": f"`scales` {'has a byte for each block' if is_planes else 'may be null'}.",
        "inline": int(not is_planes),
        "gguf": int(design.layout == GGUF),
        "widths": ", ".join(str(numerics.bits_of(code)) for code in codes),
    }
    names = ["packet"] if numerics.is_paper else ["packet", "packet_decode"]
    header, source = ("".join(fill(f"{name}.{end}", **fields) for name in names) for end in "hc")
    return header, source
