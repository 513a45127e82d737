"""Text as people really save it: the clean result, or a message with the line and the cause."""

import tracemalloc
from pathlib import Path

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
        "#made by a script\n#1,2,3\n" + CLEAN.replace("\n", " #row\n// and\n"),
        "[mV],[mV],[s]\n" + CLEAN,
        "Weights at 0x1000\n" + CLEAN,
        "0x1.8p+0,-0x1.2p1f,0x1.0624dep-10\n0X4P0,nan,-inf\n",
        str(VALUES),
        repr(VALUES),
        str(VALUES.tolist()),
        str([list(row) for row in VALUES]),
        str(list(VALUES)),
        "\n".join(map(str, VALUES)),
        np.array2string(VALUES, max_line_width=20),
        "Parameter containing:\ntensor([[ 1.5, -2.25, 1.0e-03],\n [ 4., nan, -inf]], "
        "device='cuda:0',\n dtype=torch.float32, grad_fn=<AddBackward0>)\n",
        "const float w[2][3] = {\n {1.5f, -2.25f, 1e-3f}, /* a */\n {4.f, NAN, -INFINITY},\n};",
        "[1.5 -2.25 0.001;4 NaN -Inf]",
        "((1.5, -2.25, 0.001), (4, nan, -inf))",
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
        ("1.5\n#N/A\n2\n", "line 2: in column 1, '#N/A' is not a number"),
        ("#DIV/0!\n2\n", "line 1: in column 1, '#DIV/0!' is not a number"),
        ("1.#INF\n", "not a number"),
        ("0x1p128\n", "too large"),
        (str(np.arange(2000.0)), "line 1: the array is cut short by ..."),
        (str(np.ones((2000, 2))), "line 4: the array is cut short by ..."),
        ("[[1.5, 2],\n [3, 4]", "line 2: the array is cut short"),
        ("[[1.5, 2], [3]]", "differ in length"),
        ("[[1.5, 2], 3]", "'3' is not inside the rows"),
        ("[1, , 2]", "a value is missing"),
        ("[1,5 2,5]", "both commas and spaces"),
        ("[1.5]]", "closes nothing"),
        ("[]", "empty"),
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
        ("3f800000\nc0000000\n0", None),
        ("#words\n0x3F800000, 0xc0000000, 32'h0", None),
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
        ("3f800000\n13f800000\n", "line 2: 9 digits .* --radix"),
        ("/* open\n3f800000\n", "line 1"),
    ],
)
def test_doubtful_hex_is_refused(tmp_path, text, cause):
    with pytest.raises(MxError, match=cause):
        read(tmp_path, text, "x.hex")


ONE, MINUS_TWO = 0x3F800000, 0xC0000000
BINARY = f"{ONE:032b}\n{MINUS_TWO:032b}\n{0:032b}\n"
ANALYSER = (
    "Sample in Buffer,Sample in Window,TRIGGER,tdata[31:0],tvalid\n"
    "Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,HEX\n0,0,1,{}\n1,1,0,{}\n2,2,0,00000000,1\n"
)
MIF = "-- a ROM\nDEPTH = 3; WIDTH = 32;\n% two\nlines %\n{}\nCONTENT\nBEGIN\n{}\nEND;\n"


def coe(radix, data):
    return (
        f"; a ROM\nMEMORY_INITIALIZATION_RADIX = {radix}; it\nmemory_initialization_vector=\n{data}"
    )


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        *((name, BINARY, {"radix": "bin"}) for name in ("x.mem", "x.txt", "x.csv", "x.mif")),
        (
            "x.mem",
            f"@0 {0:016b}_{0xC000:016b}_{0x3F80:016b}",
            {"radix": "bin", "input_type": "bf16"},
        ),
        ("x.mem", "1\n-2.0\n0\n", {"radix": "dec"}),
        ("x.txt", "3f800000 c0000000\n0\n", {"radix": "hex"}),
        ("x.txt", "@0\n3f800000\nc0000000\n0\n", {"radix": "hex"}),
        ("x.txt", "data\n3c00\nc000\n0\n", {"radix": "hex", "input_type": "fp16"}),
        ("x.txt", "0x3f800000,\n0xC0000000,\n0\n", {}),
        ("x.txt", "uint32_t w[] = {0x3f800000u, 0xc0000000u, 0x0u};", {}),
        ("x.csv", "a,b,c\n0x3f800000,0xc0000000,0x00000000\n", {}),
        ("x.csv", ANALYSER.format("3f800000,1", "c0000000,1"), {"radix": "hex"}),
        ("x.csv", "in,out\n0,3f800000\n0,c0000000\n0,0\n", {"radix": "hex", "column": "out"}),
        ("x.csv", "t,v,note\n0.1,1,a\n0.2,-2,\n0.3,0,c\n", {"column": "2"}),
        ("x.coe", coe(16, "3f800000,\n; next\nc0000000 0; done\n"), {}),
        ("x.coe", coe(2, BINARY + ";"), {}),
        ("x.coe", coe(10, f"{ONE}, {MINUS_TWO - 2**32}, 0;"), {}),
        ("x.coe", "radix=10;\ncoefdata=1,-2.0,0;", {}),
        ("x.mif", MIF.format("", "0 : 3F800000 C0000000; 2:0;"), {}),
        ("x.mif", MIF.format("", "[0..2] : 3F800000 C0000000;\n2 : 0; -- the last counts"), {}),
        ("x.mif", MIF.format("address_radix=bin; data_radix=uns;", f"1:{MINUS_TWO};0:{ONE};"), {}),
        ("x.mif", MIF.format("DATA_RADIX = DEC;", f"0 : {ONE} {MINUS_TWO - 2**32} 0;"), {}),
    ],
)
def test_words_as_tools_write_them(tmp_path, name, text, options):
    assert read(tmp_path, text, name, **options).ravel().tolist() == [1, -2, 0]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("800000\n1\n0\n", {}, [0x800000, 1, 0]),
        ("1\n2\n", {"input_type": "fp32"}, [1, 2]),
        ("3f800000\n1", {"radix": "hex"}, [ONE, 1]),
        ("13f800000\n2\n", {"radix": "hex"}, [ONE, 1, 2, 0]),
    ],
)
def test_leading_zeros_may_be_left_out(tmp_path, text, options, words):
    assert read(tmp_path, text, "x.mem", **options).view(np.uint32).tolist() == words


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        *((name, BINARY, "line 1: .* --radix bin") for name in ("x.mem", "x.txt", "x.csv")),
        ("x.mem", f"{0x3F80:016b}\n", "--radix bin"),
        *(
            (name, text, "--radix hex")
            for name in ("x.txt", "x.csv")
            for text in (
                "40000000\n",
                "40000000\n0\n41200000\n",
                "40000000 40400000\n",
                "40000000,40400000\n",
                "3e000000\n12345678\n",
                "3e800000\n",
                "bf800000\n12345678\n",
                "deadbeef\n1.5\n",
                "bf80\n4000\n",
                "bf80\nc000\n",
                "time,data\n0.1,40000000\n0.2,40400000\n",
            )
        ),
        ("x.csv", ANALYSER.format("17,1", "20,1"), "line 2: in column 4, 'HEX' is not decimal"),
        ("x.csv", "0,0x3f800000\n1,0x40000000\n", "choose one with --column"),
        ("x.txt", "0x3f80\n", "--input-type"),
        ("x.coe", coe(16, "3f800000,\n4000"), "cut short"),
        ("x.coe", coe(2, "0102;"), "line 4: '0102' is not a binary number"),
        ("x.coe", coe(10, "1,2,3;"), "--input-type"),
        ("x.coe", coe(8, "1;"), "line 2: the radix must be"),
        ("x.coe", "memory_initialization_vector=1;", "no radix"),
        ("x.mif", MIF.format("", "0 : 1;").removesuffix("END;\n"), "cut short"),
        ("x.mif", MIF.format("", "2 : 1 2;"), "line 8: the words must fit"),
        ("x.mif", MIF.format("", "0 : 100000000;"), "does not fit in 32 bits"),
        ("x.mif", MIF.format("", "0 1;"), "before a colon"),
        ("x.mif", MIF.format("WIDTH = 16;", ""), "WIDTH = 16 .* --input-type"),
        ("x.mif", MIF.format(f"DEPTH = {10**12};", ""), "1 GiB"),
    ],
)
def test_doubtful_words_are_refused(tmp_path, name, text, cause):
    with pytest.raises(MxError, match=cause):
        read(tmp_path, text, name)


@pytest.mark.parametrize(
    ("name", "text", "options", "values", "note"),
    [
        ("x.txt", "12345678\n10000000\n", {}, [12345678, 10000000], "pass --radix hex"),
        ("x.txt", "40000000\n", {"radix": "dec"}, [40000000], None),
        ("x.txt", "40000000\n17\n", {}, [40000000, 17], None),
        ("x.csv", "1,00000000;2,50000000\n", {}, [1, 2.5], None),
        ("x.mem", "0" * 32, {}, [0] * 4, "pass --radix bin"),
        ("x.mem", "c00000003f800000\n", {}, [1, -2], "took 2 fp32 values from each word"),
        ("x.mif", MIF.format("", "1 : 3f800000;"), {}, [0, 1, 0], "read as zero: 2"),
    ],
)
def test_a_likely_reading_is_kept_with_a_notice(tmp_path, name, text, options, values, note):
    notes = []
    assert read(tmp_path, text, name, notice=notes.append, **options).ravel().tolist() == values
    assert any(note in line for line in notes) if note else not notes


ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "cp1252")
FRAME = "     a    b\n{}0  0.5  1.5\n1  2.5  3.5\n"


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    "text",
    [
        FRAME.format(""),
        FRAME.format("step      \n"),
        "       a    b\n0.1  0.5  1.5\n0.2  2.5  3.5\n",
        '"a" "b"\n"1" 0.5 1.5\n"2" 2.5 3.5\n',
        *("a,b\n7,0.5,1.5\n3,2.5,3.5\n".replace(",", mark) for mark in ",;\t"),
        ",a,b\n0,0.5,1.5\n1,2.5,3.5\n",
    ],
)
def test_row_labels_are_never_read_as_values(tmp_path, text, encoding):
    with pytest.raises(MxError, match="line 1: the first column has no heading"):
        read(tmp_path, text.encode(encoding))
    assert read(tmp_path, text.encode(encoding), column="a").tolist() == [0.5, 2.5]


def test_row_labels_under_names_with_spaces(tmp_path):
    with pytest.raises(MxError, match="the first column has no heading"):
        read(tmp_path, "   col a  col b\n0    0.5    1.5\n1    2.5    3.5\n")


@pytest.mark.parametrize(
    "text",
    ["Results\nstep,loss\n1,0.5\n2,4\n", "Results\n1 0.5\n2 4\n", "  Results\n 1 0.5\n 2 4\n"],
)
def test_a_title_is_no_heading_over_row_labels(tmp_path, text):
    assert read(tmp_path, text).tolist() == [[1, 0.5], [2, 4]]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize(
    ("text", "values", "note"),
    [
        ("0.5,1.0\n,\n1.5,2.0\n", [[0.5, 1], [1.5, 2]], "no values: 1, the first on line 2"),
        ('0.5,1.0\n"",""\n1.5,2.0\n', [[0.5, 1], [1.5, 2]], "no values: 1, the first on line 2"),
        ("a,b\n0.5,\n1.5,\n", [[0.5], [1.5]], "columns with no values: 2"),
        ("a,b\n,0.5\n,1.5\n", [[0.5], [1.5]], "columns with no values: 1"),
        ('Title\n""\na,b\n0.5,1.0\n', [[0.5, 1]], "heading on line 3"),
        ("weights\n0.5,1.0\n", [[0.5, 1]], "heading on line 1"),
    ],
)
def test_what_a_table_leaves_out_is_reported(tmp_path, text, values, note, mark, encoding):
    notes, data = [], text.replace(",", mark).replace("\n", "\r\n").encode(encoding)
    assert read(tmp_path, data, notice=notes.append).tolist() == values
    assert any(note in line for line in notes)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    ("name", "text", "values", "note"),
    [
        ("x.coe", coe(16, "3f800000, ; first\n40000000,\nc0400000;"), [1, 2, -3], "took"),
        ("x.coe", "radix = 16; coefdata = 3f800000;\nwidth=32;", [1], "skipped width on line 2"),
        ("x.hex", "64'h3f800000\n", [1, 0], "2 fp32 values from each word of 64 bits"),
        ("x.txt", "32'h0000_3f80_0000\n32'h0\n", [1, 0], "1 fp32 value from each"),
        ("x.mem", "@100\n3f800000\n@101 40000000\n", [1, 2], "starts at address @100"),
        ("x.mif", MIF.format("OFFSET = 4;", "[0..2] : 0;"), [0, 0, 0], "skipped 'OFFSET = 4 ;'"),
    ],
)
def test_every_word_of_a_memory_is_used(tmp_path, name, text, values, note, encoding):
    notes = []
    assert (
        read(tmp_path, text.encode(encoding), name, notice=notes.append).ravel().tolist() == values
    )
    assert any(note in line for line in notes)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("x.coe", coe(16, "3f800000; first\n40000000;"), "line 5: '40000000;' lies outside"),
        ("x.coe", coe(16, "3f800000; 40000000;"), "line 4: values follow the ;"),
        ("x.coe", "radix=10;\ncoefdata=1,2; 4.5,-5", "line 2: values follow the ;"),
        ("x.coe", coe(16, "3f800000;\ncoefdata=0;"), "line 5: a second list"),
        ("x.mif", MIF.format("", "[0..2] : 0;") + "1 : 1;", "follows the END"),
        ("x.hex", "16'h3f800000\n", "does not fit its own width"),
        ("x.hex", "32'h3f800000\n64'h1\n", "line 1: .* narrower than the word on line 2"),
        ("x.csv", 'a\n""\n1.5\n', "line 2: in column 1, the cell is empty"),
    ],
)
def test_words_that_would_be_lost_or_padded_are_refused(tmp_path, name, text, cause):
    with pytest.raises(MxError, match=cause):
        read(tmp_path, text, name)


def test_the_command_takes_the_radix_and_the_column(cli, refused):
    Path("x.csv").write_text("a,b\nbf800000,40000000\n3f000000,40400000\n")
    assert "--radix hex" in refused("convert x.csv -o y.npz")
    assert "no column 'c'" in refused("convert x.csv -o y.npz --radix hex --column c")
    assert cli("convert x.csv -o y.npz --radix 16 --column a --format e2m1")[0] == 0
    assert np.load("y.npz")["codes"].tolist() == [14, 4]


@pytest.mark.parametrize(
    ("name", "cell", "between", "around"),
    [
        ("x.csv", "-0.125", "\r\n", "{}"),
        ("x.csv", '"-0,1250"', ",", "{}"),
        ("x.txt", "-0.125", " ", "{}"),
        ("x.txt", "-0.125", ", ", "[{}]"),
        ("x.mem", "be000000", " // a\n", "{}"),
    ],
)
def test_text_takes_under_five_times_its_size(tmp_path, monkeypatch, name, cell, between, around):
    monkeypatch.setattr("mx_pymtl.files.text.table._PIECE", 1 << 8)
    monkeypatch.setattr("mx_pymtl.files.text.decimals._BATCH", 1 << 8)
    data = around.format(between.join([cell] * 5_000)).encode()
    tracemalloc.start()
    values = read(tmp_path, data, name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values.ravel().tolist() == [-0.125] * 5_000
    assert peak < 5 * len(data)
