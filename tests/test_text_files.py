"""Text as people really save it: the clean result, or a message with the line and the cause."""

import numpy as np
import pytest

from mx_pymtl import MxError
from mx_pymtl.files.inputs import open_inputs

CLEAN = "1.5,-2.25,0.001\n4,NaN,-inf\n"
VALUES = np.float32([[1.5, -2.25, 0.001], [4, np.nan, -np.inf]])


def read(tmp_path, data, name="x.csv", **options):
    path = tmp_path / name
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    with open_inputs(path, **options) as (tensor,):
        return tensor.load()


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("Größe µ,b,c\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace("-", "\u2212"),
        CLEAN.upper().rstrip(),
        "Layer 3 weights\n\nw0,w1,w2\n" + CLEAN,
        "Layer 3 weights\n" + CLEAN.replace(",", " "),
        "sep=,\n# saved by hand\n" + CLEAN,
        '"1,5","-2,25","1E-03"\n"4","nan","-Infinity"\n',
    ],
)
def test_saved_another_way(tmp_path, data):
    np.testing.assert_array_equal(read(tmp_path, data), VALUES, strict=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.5,2\n3,x\n", "line 2: in column 2, 'x' is not a number"),
        ("1.5x\n2\n", "line 1: in column 1, '1.5x' is not a number"),
        ("NA\n2\n", "line 1: in column 1, 'NA' is not a number"),
        ("1.5,,2\n3,4,5\n", "line 1: in column 2, the cell is empty"),
        ("1.5,2,3\n\n4,5\n", "line 3: 2 numbers, but line 1 has 3"),
        ("1,5\n2,25\n", "line 2: '2,25' may be two numbers or one"),
        ("1,234\t5\n6\t7,000\n", "line 1: '1,234' may be in thousands"),
        ("1.234;5\n6;7\n", "line 1: '1.234' may be in thousands"),
        ("1,5;2\n1.5;3\n", "line 2: '1.5' does not use the decimal mark"),
        ("1.234,5;2\n", "line 1: in column 1"),
        ("0,1,2\n0.5,0.25,1.5\n", "line 1: this may be a heading"),
        (",a,b\n0,0.5,1.5\n", "line 1: the first column has no heading"),
        ("1.0\n1e39\n", "line 2: 1e39 is too large"),
        ("1e999\n", "line 1: 1e999 is too large"),
        ("\uff11.5\n2\n", "line 1: in column 1"),
        ('1.5\n""\n2\n', "line 2: in column 1, the cell is empty"),
        ("x 1.5 2\n1 2 3\n", "line 1: in column 1, 'x' is not"),
        ("a,b,c\n", "no numbers"),
        ("1_000\n", "not a number"),
        ("title\n", "no numbers"),
        ("", "no numbers"),
        ("1.5\n".encode("utf-16")[:-1], "truncated"),
    ],
)
def test_doubtful_text_is_refused(tmp_path, text, cause):
    with pytest.raises(MxError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "decimal", "values"),
    [
        ("1,5\n2,25\n", "comma", [[1.5], [2.25]]),
        ("1,5\n2,25\n", "point", [[1, 5], [2, 25]]),
        ("a,b\n1,5\n2,25\n", None, [[1, 5], [2, 25]]),
        ("1,5 2,5\n3,5 4\n", None, [[1.5, 2.5], [3.5, 4]]),
        ("1,125;2\n", None, [[1.125, 2]]),
    ],
)
def test_what_settles_the_decimal_mark(tmp_path, text, decimal, values):
    assert read(tmp_path, text, decimal=decimal).tolist() == values


@pytest.mark.parametrize(
    ("text", "input_type"),
    [
        ("// ones\r\n@0 3F80_0000 /* and\n then */ c0000000\r\n0\r\n", None),
        ("00000000c00000003f800000\n", "fp32"),
        ("3f80\nc000\n0000\n".encode("utf-16"), "bf16"),
        ("3c00 c000 0000", "fp16"),
    ],
)
def test_hex(tmp_path, text, input_type):
    assert read(tmp_path, text, "x.hex", input_type=input_type).tolist() == [1, -2, 0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3f800000\n3fxx0000\n", "line 2: '3fxx0000' is not a hex number"),
        ("3f800000\n@5 0\n", "line 2: address @5"),
        ("3f80\n", "line 1: 4 digits .* --input-type"),
        ("3f800000\n3f8", "line 2: the last word is cut short"),
        ("/* open\n3f800000\n", "line 1"),
    ],
)
def test_doubtful_hex_is_refused(tmp_path, text, cause):
    with pytest.raises(MxError, match=cause):
        read(tmp_path, text, "x.hex")
