"""Whole models: what is kept, and folders of shards."""

import json
import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from models import INDEX, REST, load_raw, metadata_of, raw, save_model, save_raw
from reference import reference_blocks, reference_values
from safetensors.numpy import load_file, save_file

from mx_pymtl import Numerics

RNG = np.random.default_rng(0)
W = RNG.standard_normal((4, 64)).astype(np.float32)
ROUNDED = reference_values(*reference_blocks(W.reshape(-1, 32), Numerics()), "e4m3").reshape(4, 64)


SHARDS = {
    "a.safetensors": {"up.weight": raw("F32", W), "up.bias": raw("F32", W[0])},
    "b.safetensors": REST,
}


@pytest.mark.parametrize("suffix", ["npz", "safetensors"])
def test_the_rest_and_the_metadata_pass_through_both_commands(cli, suffix):
    rest = REST | ({"nibbles": ("F4", (6,), b"abc")} if suffix == "safetensors" else {})
    save_raw("m.safetensors", {**rest, "w": raw("F32", W)}, {"format": "pt"})
    assert cli(f"convert m.safetensors -o mx.{suffix} --keep-rest")[0] == 0
    assert cli(f"decode mx.{suffix} -o back.safetensors")[0] == 0
    assert load_raw("back.safetensors") == {**rest, "w": raw("F32", np.float32(ROUNDED))}
    assert metadata_of("back.safetensors") == {"format": "pt"}


def test_every_tensor_is_aligned_to_its_type(cli):
    save_raw("m.safetensors", {**REST, "w": raw("F32", W[:1, :3])})
    cli("convert m.safetensors -o mx.safetensors --keep-rest --format nvfp4")
    data = Path("mx.safetensors").read_bytes()
    header = json.loads(data[8 : 8 + struct.unpack("<Q", data[:8])[0]])
    for name, size in {"norm": 2, "steps": 8, "variance": 8, "w.tensor_scale": 4}.items():
        assert header[name]["data_offsets"][0] % size == 0


@pytest.mark.parametrize(
    ("flags", "converted", "kept", "note"),
    [
        ("", "embed up.weight up.bias", "", ""),
        ("--tensor up.*", "up.weight up.bias", "", "left out 1 of 3 tensors; --keep-rest"),
        ("--keep-rest", "embed up.weight", "up.bias", ""),
        ("--keep-rest --axis 1", "embed up.weight", "up.bias", ""),
        ("--keep-rest --tensor up.*", "up.weight up.bias", "embed", ""),
        ("--keep-rest --tensor up.* --axis 1", "up.weight", "embed up.bias", "has no axis 1"),
        ("--exclude embed", "up.weight", "embed up.bias", ""),
        ("--tensor * --exclude *.weight", "embed up.bias", "up.weight", ""),
    ],
)
def test_what_is_converted_and_what_is_kept(cli, flags, converted, kept, note):
    np.savez("m.npz", **{"embed": W, "up.weight": W, "up.bias": W[0]})
    status, _, notes = cli(f"convert m.npz -o mx.npz {flags}")
    keys = {f"{name}.{part}" for name in converted.split() for part in ("scales", "codes")}
    assert (status, set(np.load("mx.npz"))) == (0, {*keys, *kept.split(), "mx_pymtl"})
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("tensors", "flags", "cause"),
    [
        ({"w.scales": W[0]}, "-o y.npz --keep-rest", "two tensors would be named 'w.scales'"),
        ({"mx_pymtl": W[0]}, "-o y.npz --keep-rest", "two tensors would be named 'mx_pymtl'"),
        ({"names": np.array(["a"])}, "-o y.safetensors --keep-rest", "write .npz"),
        ({}, "-o y.npz --exclude v*", "no tensor in m.npz matches 'v*'"),
        ({}, "-o y.npz --exclude w", "no float tensor"),
    ],
)
def test_what_cannot_be_kept_is_refused(refused, tensors, flags, cause):
    np.savez("m.npz", w=W, **tensors)
    assert cause in refused(f"convert m.npz {flags}")


def test_a_model_converted_in_two_passes_decodes_in_two(cli):
    save_file({"a": W, "b": W}, "m.safetensors")
    cli("convert m.safetensors -o 1.safetensors --tensor a --keep-rest")
    cli("convert 1.safetensors -o 2.safetensors --tensor b --keep-rest")
    cli("decode 2.safetensors -o 3.safetensors")
    cli("decode 3.safetensors -o 4.safetensors")
    assert load_raw("4.safetensors") == dict.fromkeys("ab", raw("F32", np.float32(ROUNDED)))


@pytest.mark.parametrize("entry", ["", INDEX])
def test_a_folder_goes_in_and_a_folder_comes_out(cli, entry):
    save_model(SHARDS)
    for path in ("config.json", "pooling/config.json", ".git/HEAD"):
        Path("model", path).parent.mkdir(exist_ok=True)
        Path("model", path).write_text(path)
    assert cli(f"convert model/{entry} -o mx")[0] == 0
    assert cli(f"decode mx/{entry} -o back")[0] == 0
    for folder in map(Path, ("mx", "back")):
        assert {path.name for path in folder.iterdir()} == {
            *SHARDS,
            INDEX,
            "config.json",
            "pooling",
        }
        assert (folder / "pooling/config.json").read_text() == "pooling/config.json"
        shards = {shard: load_raw(folder / shard) for shard in SHARDS}
        size = sum(len(data) for shard in shards.values() for _, _, data in shard.values())
        assert json.loads((folder / INDEX).read_text()) == {
            "metadata": {"total_size": size, "total_parameters": 9},
            "weight_map": {name: shard for shard in shards for name in shards[shard]},
        }
        assert all(metadata_of(folder / shard)["format"] == "pt" for shard in SHARDS)
    first = {"up.weight": raw("F32", np.float32(ROUNDED)), "up.bias": raw("F32", W[0])}
    assert shards == {"a.safetensors": first, "b.safetensors": REST}


def test_a_folder_needs_no_index_and_may_be_a_cache_of_links(cli):
    for folder in ("blobs", "snapshots/main"):
        Path(folder).mkdir(parents=True)
    save_file({"w": W}, "blobs/1f")
    Path("snapshots/main/model.safetensors").symlink_to("../../blobs/1f")
    Path("private").write_text("not the model's")
    Path("snapshots/main/notes").symlink_to("../../private")
    status, _, notes = cli("convert snapshots/main -o mx")
    assert (status, "notes is not a file inside" in notes) == (0, True)
    assert [path.name for path in Path("mx").iterdir()] == ["model.safetensors"]
    assert set(load_file("mx/model.safetensors")) == {"w.blocks", "w.scales"}


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        ({"w": "../outside.safetensors"}, "lies outside"),
        ({"w": "{}/outside.safetensors"}, "lies outside"),
        ({"w": "link.safetensors"}, "lies outside"),
        ({"w": "missing.safetensors"}, "No such file"),
        ({"w": "a.safetensors"}, "does not hold it"),
        ({"w": "pytorch_model.bin"}, "not .safetensors"),
        ({"w": 1}, "damaged"),
        ({}, "no .safetensors shard"),
    ],
)
def test_a_bad_index_is_refused(refused, tmp_path, places, cause):
    save_model(SHARDS)
    save_file({"w": W}, "outside.safetensors")
    Path("model/link.safetensors").symlink_to("../outside.safetensors")
    text = json.dumps({"weight_map": places}).replace('"{}/', f'"{tmp_path}/')
    Path("model", INDEX).write_text(text)
    assert cause in refused("convert model -o mx")


def test_the_folder_appears_whole_or_not_at_all(refused, tmp_path):
    save_model({**SHARDS, "c.safetensors": {"huge": raw("F64", np.full((1, 32), 1e39))}})
    Path("taken").mkdir()
    Path("taken/precious").touch()
    for output, cause in {
        "mx": "too large",
        "taken": "already exists",
        "model": "is the input",
        "model/mx": "lies inside",
        "mx.safetensors": "is a folder",
    }.items():
        assert cause in refused(f"convert model -o {output}")
    assert {path.name for path in tmp_path.iterdir()} == {"model", "taken"}


def test_memory_stays_at_a_few_times_the_largest_tensor(cli):
    tensor = raw("F32", np.resize(W, (1 << 10, 1 << 10)))
    save_model({f"{n}.safetensors": {f"{n}.{m}": tensor for m in "abc"} for n in range(3)})
    tracemalloc.start()
    assert cli("convert model -o mx")[0] == cli("decode mx -o back")[0] == 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * len(tensor[2])


def test_the_single_file_wins_as_in_transformers_and_no_rival_is_carried(cli):
    save_model({"model-00001-of-00001.safetensors": {"w": raw("F32", 0 * W)}})
    save_file({"w": W}, "model/model.safetensors")
    for name in ("pytorch_model.bin", "model.fp16.safetensors", "model-mtp.safetensors"):
        Path("model", name).touch()
    status, _, notes = cli("convert model -o mx")
    assert (status, notes.count("is left out")) == (0, 4)
    assert {path.name for path in Path("mx").iterdir()} == {
        "model.safetensors",
        "model-mtp.safetensors",
    }
    cli("decode mx -o back")
    np.testing.assert_array_equal(load_file("back/model.safetensors")["w"], ROUNDED)

    assert cli(f"convert model/{INDEX} -o shards")[0] == 0
    assert not Path("shards/model.safetensors").exists()
    # As an older release left it.
    save_file({"w": W}, "shards/model.safetensors")
    assert cli("decode shards -o zeros")[0] == 0
    assert not load_file("zeros/model-00001-of-00001.safetensors")["w"].any()


def test_the_config_may_name_the_weights(cli):
    save_model({"a.safetensors": {"w": raw("F32", 0 * W)}})
    save_file({"w": W}, "model/named.safetensors")
    Path("model/config.json").write_text('{"transformers_weights": "named.safetensors"}')
    assert cli("convert model -o mx")[0] == cli("decode mx -o back")[0] == 0
    np.testing.assert_array_equal(load_file("back/named.safetensors")["w"], ROUNDED)
    assert cli(f"convert model/{INDEX} -o other")[0] == 0
    assert not Path("other/named.safetensors").exists()


@pytest.mark.parametrize("entry", ["", "model.safetensors.index.fp16.json"])
def test_a_variants_index_is_read_and_kept_true(cli, entry):
    shard, index = "model.fp16-00001-of-00001.safetensors", "model.safetensors.index.fp16.json"
    save_model({shard: {"w": raw("F32", W)}})
    Path("model", INDEX).rename(f"model/{index}")
    assert cli(f"convert model/{entry} -o mx")[0] == 0
    places = json.loads(Path("mx", index).read_text())["weight_map"]
    assert places == {"w.blocks": shard, "w.scales": shard}
    # As an older release left it.
    Path("mx", index).write_text(Path("model", index).read_text())
    assert cli("decode mx -o back")[0] == 0


@pytest.mark.parametrize(
    ("flags", "notes"),
    [
        ("--tensor *_proj.weight", ["pass --axis 0", "1 of 2 linear layers"]),
        ("", ["pass --axis 0"]),
        ("--tensor *.c_*.weight --axis 0", []),
    ],
)
def test_gpt2s_layers_are_remarked_on(cli, flags, notes):
    shapes = {
        "c_attn.weight": (32, 96),
        "c_attn.bias": 96,
        "c_proj.weight": (32, 32),
        "c_proj.bias": 32,
    }
    np.savez("m.npz", **{f"h.0.{name}": np.ones(shape, "f4") for name, shape in shapes.items()})
    lines = cli(f"convert m.npz -o mx.npz --keep-rest {flags}")[2].splitlines()
    assert [note in line for note, line in zip(notes, lines, strict=True)] == [True] * len(notes)
