"""convert and decode, on .npy, .npz, .safetensors and hex."""

import json
import pickle
import struct
import zipfile
from pathlib import Path

import ml_dtypes
import numpy as np
import pytest
from reference import reference_blocks, reference_values, reference_words
from safetensors.numpy import load_file, save_file

from mx_pymtl import Numerics, quantize
from mx_pymtl.harness import LEVELS
from mx_pymtl.spec.formats import FORMATS, INPUT_TYPES

X = np.random.default_rng(0).standard_normal((6, 64)).astype(np.float32)
MODEL = {
    "a.weight": X,
    "b/half": X[:, :40].astype(np.float16),
    "c.brain": X.reshape(2, 3, 64).astype(ml_dtypes.bfloat16),
    "scalar": np.array(2.5, np.float32),
    "empty": np.zeros((0, 7), np.float32),
}
RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize("level", LEVELS)
def test_there_and_back_at_each_level_equals_gfloat(cli, level):
    # In FP16 many of these are subnormal, and were not in FP32.
    values = X[:2] * np.float32(2**-14)
    np.save("x.npy", values)
    flags = f"--level {level} --lanes 2 --stages 1"
    assert cli(f"convert x.npy -o y.npz --block-size 4 --flush-subnormals {flags}")[0] == 0
    scales, codes = reference_blocks(values.reshape(-1, 4), Numerics("e4m3"))
    with np.load("y.npz") as saved:
        np.testing.assert_array_equal(saved["scales"], scales.reshape(2, 16))
        np.testing.assert_array_equal(saved["codes"], codes.reshape(2, 64))
    assert cli(f"decode y.npz -o back.npy --output-type fp16 {flags}")[0] == 0
    wanted = reference_words(reference_values(scales, codes, "e4m3"), "fp16")
    np.testing.assert_array_equal(np.load("back.npy").view(np.uint16), wanted.reshape(2, 64))


@pytest.mark.parametrize("output_type", INPUT_TYPES)
def test_decode_writes_the_output_type_and_flushes_only_if_asked(cli, output_type):
    kind = INPUT_TYPES[output_type]
    tiny = float(ml_dtypes.finfo(kind.dtype).smallest_normal) / 2
    np.savez("x.npz", w=np.float32([4 * tiny, -tiny]))
    cli("convert x.npz -o y.npz")
    for flag, wanted in (("", -tiny), ("--flush-subnormals", 0)):
        cli(f"decode y.npz -o back.safetensors --output-type {output_type} {flag}")
        values = load_file("back.safetensors")["w"]
        assert (values.dtype, values.tolist()) == (kind.dtype, [4 * tiny, wanted])


def test_a_seed_gives_the_same_bytes_at_every_level_and_each_tensor_its_own(cli):
    np.savez("x.npz", a=X[0], b=X[0])
    command = "convert x.npz --format e2m1 --block-size 2 --rounding stochastic --random-bits 4"
    for level in LEVELS:
        assert cli(f"{command} --seed 5 -o {level}.npz --level {level}")[0] == 0
        assert Path(f"{level}.npz").read_bytes() == Path("fl.npz").read_bytes()
    cli(f"{command} --seed 6 -o other.npz")
    cli(f"{command} --seed 5 -o alone.npz --tensor b")
    first, other, alone = (np.load(f"{name}.npz") for name in ("fl", "other", "alone"))
    assert other["b.codes"].tolist() != first["b.codes"].tolist() != first["a.codes"].tolist()
    assert alone["b.codes"].tolist() == first["b.codes"].tolist()


@pytest.mark.parametrize(
    "form", [np.asfortranarray(X), X.astype(">f4"), X.astype(">f8")], ids=["F", "big", "f8"]
)
def test_every_form_of_npy_reads_alike(cli, form):
    np.save("x.npy", form)
    status, _, notes = cli("convert x.npy -o y.npz")
    assert (status, "rounded to FP32" in notes) == (0, form.itemsize == 8)
    np.testing.assert_array_equal(np.load("y.npz")["codes"], quantize(X, "e4m3").codes)


@pytest.mark.parametrize("suffix", ["npz", "safetensors"])
@pytest.mark.parametrize(
    ("name", "size", "axis"),
    [*zip(FORMATS, [32] * 6, ["-1", "0", "flat"] * 2, strict=True), ("e3m2", 2, "0")],
)
def test_decode_needs_no_flags(cli, name, size, suffix, axis):
    save_file(MODEL, "m.safetensors")
    flags = f"--format {name} --axis {axis} --block-size {size} --scale-rule even"
    assert cli(f"convert m.safetensors -o mx.{suffix} {flags}")[0] == 0
    assert cli(f"decode mx.{suffix} -o back.{suffix}")[0] == 0
    decoded = load_file("back.safetensors") if suffix == "safetensors" else np.load("back.npz")
    assert set(decoded) == set(MODEL)
    for key, values in MODEL.items():
        options = {"axis": None if axis == "flat" else int(axis), "block_size": size}
        wanted = quantize(values, name, scale_rule="even", **options).dequantize()
        np.testing.assert_array_equal(decoded[key], wanted, strict=True)


@pytest.mark.parametrize(
    ("name", "values", "packed"),
    [
        ("e2m1", [0.5, 6, -1, 2], [0x71, 0x4A]),
        # Codes 0x1f, 0x01, 0x28 and 0x10, six bits each from the right.
        ("e2m3", [7.5, 0.125, -1, 2], list((0b010000_101000_000001_011111).to_bytes(3, "little"))),
        ("int8", [1, -1, 0.5, 0], [0x40, 0xC0, 0x20, 0]),
    ],
)
def test_packing(cli, name, values, packed):
    np.savez("x.npz", w=np.float32([values]))
    cli(f"convert x.npz -o y.safetensors --format {name} --block-size 4")
    saved = {key: array.tolist() for key, array in load_file("y.safetensors").items()}
    assert saved == {"w.blocks": [[packed]], "w.scales": [[127]]}


@pytest.mark.parametrize("name", ["version1.npz", "version1.safetensors"])
def test_files_from_every_release_still_decode(cli, name):
    assert cli("decode -o back.npz", RELEASED / name)[0] == 0
    decoded = {key: array.tolist() for key, array in np.load("back.npz").items()}
    assert decoded == {"w": [[7.5, -1], [0.125, 2], [96, 0]], "s": -3}


@pytest.mark.parametrize("name", ["version2.npz", "version2.safetensors"])
def test_files_of_version_2_still_decode(cli, name):
    assert cli("decode -o back.safetensors", RELEASED / name)[0] == 0
    decoded = load_file("back.safetensors")
    assert {key: (array.dtype.name, array.tolist()) for key, array in decoded.items()} == {
        "w": ("float32", [[672, -56], [1.5, 0.25]]),
        "bias": ("bfloat16", [0.5, -3]),
    }


@pytest.mark.parametrize("suffix", ["npz", "safetensors"])
def test_version_1_is_still_written_byte_for_byte(cli, suffix):
    cli("decode -o x.npz", RELEASED / "version1.npz")
    cli(f"convert x.npz -o y.{suffix} --format e2m3 --axis 0 --block-size 2")

    def contents(path):
        if suffix != "npz":
            return path.read_bytes()
        # Python's own zip headers differ between its releases.
        with zipfile.ZipFile(path) as archive:
            return [(name, archive.read(name)) for name in archive.namelist()]

    assert contents(Path(f"y.{suffix}")) == contents(RELEASED / f"version1.{suffix}")


@pytest.mark.parametrize(
    ("flags", "version"),
    [
        ("--format mxfp4 --scale-rule even", 1),
        ("--format mxint4", 3),
        ("--keep-rest --tensor *", 1),
        ("--keep-rest", 2),
        ("--scale-rule fit", 2),
        ("--rounding stochastic", 2),
        ("--format nvfp4", 2),
    ],
)
def test_only_what_version_1_cannot_hold_is_version_2(cli, flags, version):
    np.savez("x.npz", w=X, bias=X[0])
    cli(f"convert x.npz -o y.npz {flags}")
    assert json.loads(str(np.load("y.npz")["mx_pymtl"]))["version"] == version


@pytest.mark.parametrize(
    ("flags", "stimulus", "expected"),
    [
        ("--format nvfp4 --tensor-scale 2", "40000000c0c0000041400000", "4000000038d7"),
        # Seed 0 begins with the 16-bit words 0x825f and 0xd9c2.
        ("--format e2m1 --rounding stochastic --random-bits 4", "d8c0c0000041400000", "80d7"),
    ],
)
def test_hex_lines_hold_tuser_above_tdata(cli, flags, stimulus, expected):
    np.save("x.npy", np.float32([12, -6]))
    assert cli(f"convert x.npy -o v.hex --block-size 2 {flags}")[0] == 0
    assert Path("v_stimulus.hex").read_text().split() == [stimulus]
    assert Path("v_expected.hex").read_text().split() == [expected]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("convert x.npz -o y.npz --format all", "take one format"),
        ("convert x.npz -o y.npz --decoder", "mx-pymtl decode"),
        ("convert x.npz -o y.npz --seed 1", "needs rounding stochastic"),
        ("convert x.npz -o y.npz --tensor-scale 1", "needs format nvfp4"),
        ("convert x.npz -o y.npz --format nvfp4 --tensor-scale 1e-40", "from 2^-100"),
        ("convert x.npz -o y.npz --radix hex", "are for text"),
        ("convert x.npz -o y.hex --keep-rest", "converted tensors only"),
        ("convert paper.npz -o y.npz", "already quantised"),
        ("decode paper.npz -o y.npz --level cl", "software only"),
        ("decode paper.npz -o y.npz --output-type fp8", "fp32, bf16, fp16"),
        ("decode paper.npz -o y.npz --format e2m1", "holds e4m3"),
        ("decode paper.npz -o y.safetensors", "cannot hold a tensor named __metadata__"),
    ],
)
def test_what_is_not_built_is_refused_by_name(cli, refused, command, cause):
    np.savez("x.npz", __metadata__=X)
    cli("convert x.npz -o paper.npz --profile paper")
    assert cause in refused(command)


def test_an_npz_may_hold_more_than_floats(cli):
    others = {kind: X.astype(kind) for kind in ("float8_e5m2", "float8_e4m3fn")}
    np.savez("x.npz", w=X, **others)
    with zipfile.ZipFile("x.npz", "a") as archive:
        archive.writestr("README", "weights")
        archive.writestr("folder/", "")
    status, _, notes = cli("convert x.npz -o y.npz")
    assert (status, "skipped 'README'" in notes, "float8_e5m2 is not" in notes) == (0, True, True)
    assert sorted(np.load("y.npz")) == ["mx_pymtl", "w.codes", "w.scales"]
    cli("convert x.npz -o y.npz --keep-rest")
    assert all(np.load("y.npz")[key].tobytes() == kept.tobytes() for key, kept in others.items())


@pytest.mark.parametrize(
    ("shape", "flags", "note"),
    [
        ((64, 64, 3, 3), "", "91% of its blocks is padding; with --axis 1 it is 0%"),
        ((64, 64, 3, 3), "--axis 1", ""),
        ((64, 1), "", "97% of its blocks is padding; with --axis flat it is 0%"),
        ((16, 20), "", "38% of its blocks is padding; with --axis flat it is 0%"),
        ((32, 24), "", ""),
    ],
)
def test_wasteful_padding_is_told_with_a_better_axis(cli, shape, flags, note):
    np.save("x.npy", np.ones(shape, np.float32))
    assert cli(f"convert x.npy -o y.npz {flags}")[2] == (f"note: x.npy: {note}\n" if note else "")


def test_hex_files_hold_a_beat_a_line_and_read_back(cli):
    np.save("x.npy", np.float32([6, -0.5, 1]))
    assert cli("convert x.npy -o v.hex --format e2m1 --block-size 4 --lanes 2")[0] == 0
    assert Path("v_stimulus.hex").read_text() == "bf00000040c00000\n000000003f800000\n"
    assert Path("v_expected.hex").read_text() == "7f97\n7f02\n"
    cli("convert v_stimulus.hex -o y.npz --format e2m1")
    assert np.load("y.npz")["codes"].tolist() == [7, 9, 2, 0]


def test_the_summary_gives_noise_clipped_and_zeroed(cli):
    np.savez("x.npz", w=np.float32([7, 4, 0.125, 0]), steps=np.arange(3), bad=np.float32([np.nan]))
    _, output, notes = cli("convert x.npz -o y.npz --format e2m1")
    snr = 10 * np.log10((49 + 16 + 1 / 64) / (1 + 1 / 64))
    assert output.splitlines()[1].split() == ["w", "4", f"{snr:.1f}", "25.00%", "25.00%"]
    assert "skipped tensor 'steps': int64" in notes
    assert "bad: blocks with NaN" in notes


def test_tensor_selects_by_glob(cli, refused):
    save_file(MODEL, "m.safetensors")
    cli("convert m.safetensors -o y.safetensors --tensor *.weight --tensor scalar")
    assert {key.rpartition(".")[0] for key in load_file("y.safetensors")} == {"a.weight", "scalar"}
    assert "no tensor" in refused("convert m.safetensors -o z.npz --tensor nothing*")


def test_input_type_casts_and_names_an_untyped_npy(cli, refused):
    brain = X.astype(ml_dtypes.bfloat16)
    np.save("x.npy", X)
    np.save("brain.npy", brain)
    assert "--input-type bf16" in refused("convert brain.npy -o y.npz")
    for source in ("x.npy", "brain.npy"):
        cli(f"convert {source} -o y.npz --input-type bf16 --format int8")
        np.testing.assert_array_equal(np.load("y.npz")["codes"], quantize(brain, "int8").codes)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_pickles_are_never_loaded(refused):
    np.save("a.npy", np.array([Trap()]))
    np.savez("b.npz", w=np.array([Trap()]))
    Path("c.npy").write_bytes(pickle.dumps(Trap()))
    for name, cause in (("a.npy", "pickled"), ("b.npz", "pickled"), ("c.npy", "not a .npy")):
        assert cause in refused(f"convert {name} -o y.npz")


@pytest.mark.parametrize("keep", [0, 5, 40, -200, -1])
@pytest.mark.parametrize("name", ["x.npy", "x.npz", "x.safetensors"])
def test_a_truncated_file_is_refused(refused, name, keep):
    np.save("x.npy", X)
    np.savez_compressed("x.npz", w=X)
    save_file({"w": X}, "x.safetensors")
    Path(name).write_bytes(Path(name).read_bytes()[:keep])
    assert "truncated" in refused(f"convert {name} -o y.npz")


def test_a_header_that_claims_terabytes_is_refused(refused):
    with Path("x.npy").open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(file, header)
    assert "claims 4000000000000 bytes" in refused("convert x.npy -o y.npz")
    entry = {"dtype": "F32", "shape": [10**12], "data_offsets": [0, 4 * 10**12]}
    header = json.dumps({"w": entry}).encode()
    Path("x.safetensors").write_bytes(struct.pack("<Q", len(header)) + header)
    assert "truncated" in refused("convert x.safetensors -o y.npz")


def test_a_late_error_leaves_the_old_output_alone(refused):
    np.savez("x.npz", good=X, huge=np.array([1e39]))
    Path("y.npz").write_text("precious")
    assert "tensor 'huge': the value 1e+39 is too large" in refused("convert x.npz -o y.npz")


def test_the_input_is_never_overwritten(refused):
    np.savez("x.npz", w=X)
    Path("link.npz").symlink_to("x.npz")
    for command in (
        "convert x.npz -o ./x.npz",
        "convert x.npz -o link.npz",
        "decode x.npz -o x.npz",
    ):
        assert "is the input" in refused(command)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"mx_pymtl": '{"version": 5}'}, "version 5"),
        ({"mx_pymtl": "[]"}, "damaged"),
        ({"mx_pymtl": None}, "records no options"),
        ({"codes": np.zeros(3, np.uint8)}, "must be uint8 of shape"),
        ({"codes": np.full(X.shape, 16, np.uint8)}, "more than 4 bits"),
    ],
)
def test_decode_refuses_what_it_cannot_trust(cli, refused, changes, cause):
    np.save("x.npy", X)
    cli("convert x.npy -o y.npz --format e2m1")
    arrays = {**np.load("y.npz"), **changes}
    np.savez("y.npz", **{key: value for key, value in arrays.items() if value is not None})
    assert cause in refused("decode y.npz -o back.npy")


@pytest.mark.parametrize("suffix", ["npy", "csv", "tsv", "txt"])
def test_decoded_values_survive_another_conversion(cli, suffix):
    np.save("x.npy", X * np.float32(1e-30))
    cli("convert x.npy -o first.npz")
    cli(f"decode first.npz -o back.{suffix}")
    cli(f"convert back.{suffix} -o second.npz")
    assert Path("first.npz").read_bytes() == Path("second.npz").read_bytes()


def test_an_array_of_many_empty_rows_decodes_to_empty_text(cli):
    np.save("x.npy", np.empty((2**40, 0), np.float32))
    assert cli("convert x.npy -o y.npz")[0] == cli("decode y.npz -o y.csv")[0] == 0
    assert Path("y.csv").read_text() == ""


def test_a_header_that_claims_gigabytes_is_named_as_the_cause(refused):
    Path("x.npy").write_bytes(b"\x93NUMPY\x02\x00" + struct.pack("<I", 2**32 - 1) + b"{")
    assert "its header claims 4294967295 bytes" in refused("convert x.npy -o y.npz")
