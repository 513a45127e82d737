"""GGUF files, as the `gguf` package writes and decodes them."""

import struct
import tracemalloc
from pathlib import Path

import gguf
import numpy as np
import pytest
from models import load_raw, raw

W = np.random.default_rng(0).standard_normal((4, 64)).astype(np.float32)


def save_gguf(part_size=0, tokens=("a",), alignment=None, **kinds):
    writer = gguf.GGUFWriter("m.gguf", "llama", split_max_tensors=part_size)
    writer.add_token_list(tokens)
    writer.add_token_types([1] * len(tokens))
    if alignment:
        writer.add_custom_alignment(alignment)
    made = {n: gguf.quantize(W, gguf.GGMLQuantizationType[kind]) for n, kind in kinds.items()}
    for name, data in made.items():
        writer.add_tensor(name, data, raw_dtype=gguf.GGMLQuantizationType[kinds[name]])
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()
    return made


@pytest.mark.parametrize("level", ["fl", "cl"])
def test_gguf_decodes_to_its_own_packages_values(cli, level):
    made = save_gguf(up="MXFP4", norm="F32", head="BF16", other="Q8_0")
    status, _, notes = cli(f"decode m.gguf -o y.safetensors --level {level}")
    assert (status, "still quantised, as bytes: 1 in Q8_0" in notes) == (0, True)
    back = load_raw("y.safetensors")
    wanted = gguf.dequantize(made["up"], gguf.GGMLQuantizationType.MXFP4)
    np.testing.assert_array_equal(
        np.frombuffer(back["up"][2], "<f4").reshape(back["up"][1]), wanted
    )
    assert back["norm"] == raw("F32", W)
    assert back["head"] == ("BF16", W.shape, made["head"].tobytes())
    assert back["other"] == raw("U8", made["other"])


def test_a_gguf_file_that_cannot_be_decoded_is_refused(refused):
    save_gguf(up="Q8_0")
    assert "no MXFP4 tensor; we do not read its 1 in Q8_0" in refused("decode m.gguf -o y.npz")
    save_gguf(up="MXFP4")
    whole = Path("m.gguf").read_bytes()
    for length in (0, 3, 30, 90, len(whole) - 100):
        Path("m.gguf").write_bytes(whole[:length])
        assert "truncated" in refused("decode m.gguf -o y.npz")


def values_of(data):
    return gguf.dequantize(data, gguf.GGMLQuantizationType.MXFP4)


@pytest.mark.parametrize("given", [1, 3])
def test_any_part_of_a_split_file_stands_for_all(cli, refused, given):
    made = save_gguf(part_size=2, a="F32", b="F32", c="MXFP4", d="F16", e="MXFP4")
    command = f"decode m-0000{given}-of-00003.gguf -o y.npz"
    assert cli(command)[0] == 0
    with np.load("y.npz") as back:
        assert sorted(back) == sorted(made)
        np.testing.assert_array_equal(back["a"], W)
        np.testing.assert_array_equal(back["c"], values_of(made["c"]))
    Path("link.npz").symlink_to("m-00002-of-00003.gguf")
    assert "is the input" in refused(command.replace("y.npz", "link.npz"))
    Path("link.npz").unlink()
    Path("m-00002-of-00003.gguf").rename("other.gguf")
    assert "m-00002-of-00003.gguf is missing" in refused(command)
    assert "one of 3 parts" in refused("decode other.gguf -o y.npz")
    Path("m-00002-of-00003.gguf").write_bytes(Path("m-00001-of-00003.gguf").read_bytes())
    assert "is not part 2" in refused(command)


def test_an_unusual_alignment_is_followed_unless_the_parts_leave_it_in_doubt(cli, refused):
    made = save_gguf(alignment=1024, a="F32", b="MXFP4")
    assert cli("decode m.gguf -o y.npz")[0] == 0
    np.testing.assert_array_equal(np.load("y.npz")["b"], values_of(made["b"]))
    save_gguf(part_size=1, alignment=1024, a="F32", b="MXFP4")
    assert "general.alignment" in refused("decode m-00001-of-00002.gguf -o y.npz")


def test_a_scale_beside_a_weight_gets_a_notice(cli):
    save_gguf(**{"up.weight": "MXFP4", "up.scale": "F32"})
    assert "such as 'up.scale'" in cli("decode m.gguf -o y.npz")[2]


def test_an_unknown_type_of_tensor_is_named(refused):
    save_gguf(up="MXFP4")
    known, unknown = (struct.pack("<QQI", 64, 4, number) for number in (39, 999))
    Path("m.gguf").write_bytes(Path("m.gguf").read_bytes().replace(known, unknown))
    assert "'up' in m.gguf has tensor type 999" in refused("decode m.gguf -o y.npz")


@pytest.mark.parametrize("kind", [4, 8, 9], ids=["integers", "strings", "arrays"])
def test_a_list_that_is_longer_than_the_file_is_refused(refused, kind):
    Path("m.gguf").write_bytes(
        struct.pack("<4sIQQQcIIQ", b"GGUF", 3, 0, 1, 1, b"k", 9, kind, 2**40)
    )
    assert "its header claims" in refused("decode m.gguf -o y.npz")


def test_a_vocabulary_is_not_loaded(cli):
    save_gguf(tokens=[f"t{n}" for n in range(20_000)], up="MXFP4")
    cli("decode m.gguf -o y.npz")
    tracemalloc.start()
    status = cli("decode m.gguf -o y.npz")[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (status, peak < 1 << 20) == (0, True)
