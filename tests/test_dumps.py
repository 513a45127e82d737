"""Raw dumps of floats, and hex vectors for a layout."""

from pathlib import Path

import numpy as np
import pytest

# In e2m1 and blocks of 4, these are codes 7, 2, 9, 0 at scale 127, then 6, 5, 4, 2 at scale 128.
VALUES = [6, 1, -0.5, 0, 8, 6, 4, 2]
DUMPS = {
    "fp32": np.array(VALUES, "<f4").tobytes(),
    "fp16": np.array(VALUES, "<f2").tobytes(),
    "bf16": bytes.fromhex("c040803f00bf00000041c04080400040"),
}
E2M1 = "--format e2m1 --block-size 4"


@pytest.mark.parametrize("kind", DUMPS)
def test_a_dump_goes_to_a_packet_and_back(cli, kind):
    Path("x.bin").write_bytes(DUMPS[kind])
    assert cli(f"convert x.bin -o mx.bin --input-type {kind} {E2M1} --layout inline")[0] == 0
    assert Path("mx.bin").read_bytes().hex() == "7f2709805624"
    assert cli(f"decode mx.bin -o y.bin --output-type {kind} {E2M1} --layout inline")[0] == 0
    assert Path("y.bin").read_bytes() == DUMPS[kind]


def test_a_dump_is_read_and_written_a_row_at_a_time(cli):
    Path("x.bin").write_bytes(np.array(VALUES, "<f4").reshape(2, 4).T.tobytes())
    assert cli(f"convert x.bin -o mx.npz --input-type fp32 --shape 4x2 --axis 0 {E2M1}")[0] == 0
    assert np.load("mx.npz")["scales"].tolist() == [[127, 128]]
    assert cli("decode mx.npz -o y.bin")[0] == 0
    assert Path("y.bin").read_bytes() == Path("x.bin").read_bytes()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("convert x.bin -o y.npz", "give --input-type"),
        ("convert x.bin -o y.npz --input-type fp32", "6 bytes, which is not a whole number"),
        ("convert x.bin -o y.npz --input-type bf16 --shape 2x2", "holds 3 bf16 values"),
        ("convert x.bin -o x.bin --input-type bf16 --layout inline", "x.bin"),
        ("convert torch.bin -o y.npz --input-type bf16", "a zip archive"),
        ("verify --shape 3x4", "no file was given"),
        ("convert none.bin -o y.npz --input-type bf16", "none.bin"),
        ("convert two.npz -o y.npz --shape 4", "--shape is for a .bin"),
        (f"decode x.bin -o x_scales.bin {E2M1} --layout planes", "x_scales.bin"),
        ("decode mx.npz -o y.bin", "holds one array, not 2"),
    ],
)
def test_what_does_not_add_up_is_refused(cli, refused, command, cause):
    Path("x.bin").write_bytes(bytes(6))
    Path("x_scales.bin").write_bytes(bytes(3))
    Path("torch.bin").write_bytes(b"PK\x03\x04" + bytes(60))
    np.savez("two.npz", a=np.float32(VALUES), b=np.float32(VALUES))
    cli("convert two.npz -o mx.npz")
    assert cause in refused(command)


@pytest.mark.parametrize(
    ("flags", "files"),
    [
        (
            "--layout inline --bus-bits 32 --status",
            {
                "stimulus": ["00ff0000b8003c004600", "01ff4000440046004800"],
                "expected": ["3c8009277f", "4c00002456"],
            },
        ),
        (
            "--layout planes --lanes 16",
            {"expected": ["010f0000000024560927"], "scale_expected": ["130000807f"]},
        ),
    ],
)
def test_hex_lines_of_a_layout_hold_tlast_and_tkeep_above_tdata(cli, flags, files):
    np.save("x.npy", np.float16(VALUES))
    assert cli(f"convert x.npy -o v.hex {E2M1} {flags}")[0] == 0
    assert {name: Path(f"v_{name}.hex").read_text().split() for name in files} == files
