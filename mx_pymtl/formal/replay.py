"""Showing a counterexample as a table, and writing it as a file that `verify` replays."""

import json

import numpy as np

from mx_pymtl.fl.blocks import decode_words, encode_blocks
from mx_pymtl.fl.floats import exact_values
from mx_pymtl.formal.claims.numerics import Counterexample
from mx_pymtl.spec.design import Design
from mx_pymtl.support.tables import table_lines


def replay_suffix(design: Design) -> str:
    numerics = design.numerics
    needs_more = design.decoder or numerics.side is not None or numerics.random_bits
    return ".json" if needs_more else ".hex"


def stimulus_fields(found: Counterexample, design: Design) -> dict[str, np.ndarray]:
    """Return a counterexample's inputs, by their names in `Stimulus`. Zeros fill a short block."""
    numerics = design.numerics

    def block(lanes: tuple[int, ...], dtype: np.dtype | type) -> np.ndarray:
        return np.array([[*lanes, *[0] * (numerics.block_size - len(lanes))]], dtype)

    if design.decoder:
        fields = {"blocks": block(found.codes, np.uint8)}
        fields["scales"] = np.array([found.scale], np.uint8)
    else:
        fields = {"blocks": block(found.values, numerics.input.word)}
    if numerics.side:
        fields[f"{numerics.side}s"] = np.array([found.side], np.uint32)
    if numerics.random_bits:
        fields["random_bits"] = block(found.random, np.uint16)
    return fields


def replay_text(found: Counterexample, design: Design, comments: list[str]) -> str:
    fields = stimulus_fields(found, design)
    if replay_suffix(design) == ".json":
        return json.dumps({name: array.tolist() for name, array in fields.items()}) + "\n"
    words = [f"{word:0{design.float_type.bits // 4}x}" for word in fields["blocks"][0]]
    return "".join(f"{line}\n" for line in [*(f"// {text}" for text in comments), *words])


def comparison_lines(found: Counterexample, design: Design) -> list[str]:
    """Return a counterexample as the lines of a table."""
    lines = [line.rstrip() for line in table_lines(_comparison_rows(found, design))]
    if found.shows_x:
        lines += ["an output is x for this block; a simulator with no x may settle it either way"]
    return lines


def _comparison_rows(found: Counterexample, design: Design) -> list[tuple[str, ...]]:
    """Return a table of each input, with the functional level's result and the design's."""
    numerics, fields = design.numerics, stimulus_fields(found, design)
    blocks, side = fields["blocks"], fields.get(f"{numerics.side}s")

    def value(word: int) -> str:
        kind = design.float_type
        (number,) = exact_values(np.array([word], kind.word), kind)
        return f"0x{word:0{kind.bits // 4}x} ({number:.9g})"

    def code(bits: int) -> str:
        return f"0x{bits:02x}"

    if design.decoder:
        words = decode_words(fields["scales"], blocks, numerics, design.float_type.name, side)[0]
        rows = [("scale", str(found.scale), "", "")]
        columns = map(code, found.codes), map(value, words), map(value, found.values)
    else:
        scales, codes = encode_blocks(blocks, numerics, side, fields.get("random_bits"))
        rows = [("scale", "", str(scales[0]), str(found.scale))]
        notes = [f" r={number}" if numerics.random_bits else "" for number in found.random]
        inputs = map(str.__add__, map(value, found.values), notes)
        columns = inputs, map(code, codes[0]), map(code, found.codes)
    if numerics.side:
        rows.insert(0, (numerics.side.replace("_", " "), hex(found.side), "", ""))
    rows += [(str(lane), *row) for lane, row in enumerate(zip(*columns, strict=False))]
    marked = [(*row, "" if row[2] == row[3] else "wrong") for row in rows]
    return [("lane", "input", "expected", "got", ""), *marked]
