"""Other people's checkpoints: the right values, or a refusal that names the evidence."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from models import REST, load_raw, raw, save_model, save_raw
from reference import reference_values, reference_words

RNG = np.random.default_rng(0)
W = RNG.standard_normal((4, 64)).astype(np.float32)
FP8, GRID = ("F8_E4M3", (2, 2), b"abcd"), raw("F32", W[:2, :2])


@pytest.mark.parametrize(
    ("tensors", "layout"),
    [
        ({"up.weight": FP8}, "FP8 with no block scales"),
        ({"up": FP8, "up_scale_inv": GRID}, "DeepSeek's FP8 tiles"),
        ({"up.weight": ("I8", (2, 2), b"abcd"), "up.SCB": GRID}, "bitsandbytes"),
        ({"up.qweight": ("I32", (1, 1), b"abcd"), "up.scales": GRID}, "GPTQ"),
        ({"up.weight_packed": ("I32", (1, 1), b"abcd"), "up.weight_scale": GRID}, "integers"),
        ({"up_blocks": ("U8", (1, 4), b"abcd")}, "no scales that we know"),
        ({"up.weight": ("U32", (1, 1), b"abcd"), "up.scales": ("U8", (1, 1), b"a")}, "MLX"),
        ({"down_proj": ("U8", (1, 2, 2), b"abcd"), "down_proj_weight_scale": FP8}, "experts"),
        ({"up._weight_qdata": ("U8", (2, 2), b"abcd"), "up._weight_scale": FP8}, "torchao"),
    ],
)
def test_a_checkpoint_that_is_already_quantised_is_refused(cli, refused, tensors, layout):
    save_raw("m.safetensors", {**tensors, "embed": raw("F32", W)})
    for flag in ("", "--keep-rest"):
        assert "already quantised" in refused(f"convert m.safetensors -o y.safetensors {flag}")
    assert layout in refused("decode m.safetensors -o y.safetensors")
    assert cli("convert m.safetensors -o y.safetensors --tensor embed --keep-rest")[0] == 0
    assert load_raw("y.safetensors").items() >= tensors.items()


BYTES, SCALES = (RNG.integers(110, 128, (2, n), np.uint8) for n in (32, 4))
BYTES[:, ::2] += 128
NIBBLES = np.stack([BYTES & 15, BYTES >> 4], axis=-1)
ONE, TWO = SCALES[:, :1].copy(), SCALES[:, :2].copy()
G = np.float32(1) / np.float32(300)
# For each layout: its arrays, and its format, scales and codes.
CHECKPOINTS = {
    **{
        f"gpt-oss{mark}": (
            {
                f"w{mark}blocks": raw("U8", BYTES.reshape(2, 2, 16)),
                f"w{mark}scales": raw("U8", TWO),
            },
            ("e2m1", TWO, NIBBLES),
        )
        for mark in "_."
    },
    "compressed-tensors mxfp4": (
        {"w_packed": raw("U8", BYTES), "w_scale": raw("U8", TWO)},
        ("e2m1", TWO, NIBBLES),
    ),
    "compressed-tensors mxfp8": (
        {"w": raw("F8_E4M3", BYTES), "w_scale": raw("U8", ONE)},
        ("e4m3", ONE, BYTES),
    ),
    "compressed-tensors nvfp4": (
        {
            "w_packed": raw("U8", BYTES),
            "w_scale": raw("F8_E4M3", SCALES),
            "w_global_scale": raw("F32", np.float32([300])),
        },
        ("nvfp4", SCALES, NIBBLES),
    ),
    "transformers mxfp8": (
        {"w": raw("F8_E4M3", BYTES), "w_scale_inv": raw("U8", ONE)},
        ("e4m3", ONE, BYTES),
    ),
    "modelopt mxfp4": (
        {"w": raw("U8", BYTES), "w_scale": raw("F8_E8M0", TWO)},
        ("e2m1", TWO, NIBBLES),
    ),
    "modelopt nvfp4": (
        {"w": raw("U8", BYTES), "w_scale": raw("F8_E4M3", SCALES), "w_scale_2": raw("F32", G)},
        ("nvfp4", SCALES, NIBBLES),
    ),
}


def bf16_of(name, scales, codes):
    exact = reference_values(scales.ravel(), codes.reshape(scales.size, -1), name, G)
    return raw("BF16", reference_words(exact, "bf16").astype(np.uint16).reshape(2, -1))


@pytest.mark.parametrize("level", ["fl", "cl"])
@pytest.mark.parametrize("layout", CHECKPOINTS)
def test_other_peoples_checkpoints_decode_even_across_shards(cli, layout, level):
    tensors, wanted = CHECKPOINTS[layout]
    first, *others = ((f"up.weight{name[1:]}", tensor) for name, tensor in tensors.items())
    save_model({"a.safetensors": dict([first]), "b.safetensors": dict(others) | REST})
    Path("model/config.json").write_text('{"quantization_config": {}}')
    status, _, notes = cli(f"decode model -o back --output-type bf16 --level {level}")
    assert (status, "delete its quantization_config" in notes) == (0, True)
    assert load_raw("back/a.safetensors") == {"up.weight": bf16_of(*wanted)}
    assert load_raw("back/b.safetensors") == REST


def test_a_format_in_doubt_is_asked_for(cli, refused):
    save_raw("m.safetensors", {"w_blocks": raw("U8", BYTES[:, None]), "w_scales": raw("U8", ONE)})
    command = "decode m.safetensors -o back.safetensors --output-type bf16"
    assert "could be e5m2, e4m3, int8; say which with --format" in refused(command)
    assert cli(f"{command} --format mxint8")[0] == 0
    assert load_raw("back.safetensors") == {"w": bf16_of("int8", ONE, BYTES)}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"w_scale_2": None}, "no tensor scale"),
        ({"w_scale_2": raw("F32", np.float32(0))}, "'w': a tensor scale must be"),
        ({"w_scale_2": raw("F32", W[0])}, "not one number"),
        ({"w_scale": raw("F8_E4M3", SCALES.ravel())}, "not whole blocks"),
        ({"w": raw("F8_E5M2", BYTES)}, "no MX format"),
    ],
)
def test_a_checkpoint_that_does_not_add_up_is_refused(refused, changes, cause):
    tensors = CHECKPOINTS["modelopt nvfp4"][0] | changes
    save_raw("m.safetensors", {name: tensor for name, tensor in tensors.items() if tensor})
    assert cause in refused("decode m.safetensors -o back.safetensors")


def decoded(cli, tensors, config, flags=""):
    """The status, the errors and any result of decoding a folder with one layer, `up`."""
    save_model(
        {"a.safetensors": {f"up.{re.sub('^w', 'weight', n)}": t for n, t in tensors.items()}}
    )
    Path("model/config.json").write_text(json.dumps({"quantization_config": config}))
    status, _, errors = cli(f"decode model -o back --output-type bf16 {flags}")
    assert Path("back").exists() == (status == 0)
    return status, errors, status or load_raw("back/a.safetensors")["up.weight"]


def quark(**changes):
    weight = {"dtype": "fp4", "qscheme": "per_group", "ch_axis": -1, "group_size": 32}
    weight |= {"scale_format": "e8m0", "is_dynamic": False, "mx_element_dtype": None, **changes}
    return {
        "quant_method": "quark",
        "global_quant_config": {"weight": weight, "input_tensors": {"dtype": "fp4"}},
        "export": {
            "pack_method": "reorder",
            "weight_format": "real_quantized",
            "min_kv_scale": 0.0,
        },
    }


def compressed(*more, **changes):
    weights = {"num_bits": 4, "type": "float", "strategy": "group", "group_size": 32, **changes}
    groups = {
        f"group_{n}": {"weights": w, "targets": ["Linear"]} for n, w in enumerate([weights, *more])
    }
    return {"quant_method": "compressed-tensors", "config_groups": groups, "sparsity_config": {}}


def transform(place):
    return {"transform_config": {"config_groups": {"v": {"apply": [{"location": place}]}}}}


MXFP4 = {"w": raw("U8", BYTES), "w_scale": raw("U8", TWO)}
PACKED, MX_VALUES = CHECKPOINTS["compressed-tensors mxfp4"]
NVFP4, NV_VALUES = CHECKPOINTS["modelopt nvfp4"]
MODELOPT = {"quant_method": "modelopt", "quant_algo": "NVFP4", "producer": {"name": "modelopt"}}
ROTATION = {"name": "rotation", "online_r1_rotation": False, "r3": False, "r4": False}
INT4 = {"dtype": "int4", "group_size": 32}
MXFP8, FP8_VALUES = CHECKPOINTS["transformers mxfp8"]
MINIMAX = {"quant_method": "mxfp8", "activation_scheme": "dynamic", "weight_block_size": [1, 32]}
DEEPSEEK = {"quant_method": "fp8", "scale_fmt": "ue8m0", "weight_block_size": [128, 128]}
EXPERT = {"w": raw("I8", BYTES), "scale": raw("F8_E8M0", TWO)}
IN_32S = NVFP4 | {"w_scale": raw("F8_E4M3", TWO)}
MIXED = {"quant_method": "modelopt", "quant_algo": "MIXED_PRECISION", "group_size": 16}
NUMBER, ZEROS = raw("F32", np.float32(2)), raw("U8", 0 * TWO)
# Four FP6 codes in three bytes, from the low bit: 1, 2, 3 and 0x3f.
SIXES = np.tile(np.uint8([0x81, 0x30, 0xFC]), (2, 8))
SIX_CODES = np.tile(np.uint8([1, 2, 3, 0x3F]), (2, 8))


@pytest.mark.parametrize(
    ("tensors", "config", "values", "note"),
    [
        (MXFP4, quark(), MX_VALUES, None),
        (
            {"w": raw("U8", SIXES), "w_scale": raw("U8", ONE)},
            quark(dtype="fp6_e2m3"),
            ("e2m3", ONE, SIX_CODES),
            None,
        ),
        (NVFP4, quark(group_size=16, scale_format="e4m3"), NV_VALUES, None),
        (NVFP4 | {"input_scale": NUMBER, "bias": GRID}, MODELOPT, NV_VALUES, None),
        (PACKED | {"w_zero_point": ZEROS}, compressed(actorder="weight"), MX_VALUES, None),
        (PACKED, compressed() | transform("weight_input"), MX_VALUES, None),
        (PACKED, compressed({"num_bits": 8, "strategy": "block", "novel": 1}), MX_VALUES, None),
        (MXFP4 | {"input_zero_point": NUMBER}, quark(), MX_VALUES, "'up.input_zero_point'"),
        (MXFP4, quark() | {"algo_config": [{"name": "autoround"}, ROTATION]}, MX_VALUES, None),
        (MXFP4, quark() | {"layer_quant_config": {"*": {"weight": INT4}}}, MX_VALUES, None),
        (
            {"w_packed": raw("U8", SIXES), "w_scale": raw("U8", ONE)},
            compressed(num_bits=6),
            ("e2m3", ONE, SIX_CODES),
            None,
        ),
        (MXFP4, quark() | {"swizzled": False}, MX_VALUES, "'swizzled'"),
        (PACKED, compressed() | {"provider": "auto-round"}, MX_VALUES, None),
        (PACKED, compressed() | {"moe_sparsity_config": {"method": "prune"}}, MX_VALUES, None),
        (MXFP8, MINIMAX, FP8_VALUES, None),
        (EXPERT, DEEPSEEK, MX_VALUES, None),
        (EXPERT, None, MX_VALUES, "E2M1 is assumed"),
        (PACKED, None, MX_VALUES, "E2M1 is assumed"),
        (PACKED, {"quant_method": "compressed-tensors"}, MX_VALUES, "E2M1 is assumed"),
        (
            NVFP4,
            compressed(group_size=128)
            | MODELOPT
            | {"quant_algo": "NVFP4_AWQ", "sparsity_config": None},
            NV_VALUES,
            None,
        ),
        (NVFP4, MODELOPT | {"group_size": 16}, NV_VALUES, None),
        (IN_32S, MODELOPT | {"group_size": 32}, ("nvfp4", TWO, NIBBLES), None),
        (MXFP4, MIXED | {"quantized_layers": {"up": {"quant_algo": "MXFP4"}}}, MX_VALUES, None),
    ],
)
def test_what_leaves_the_weights_alone_decodes(cli, tensors, config, values, note):
    status, errors, weight = decoded(cli, tensors, config)
    assert (status, weight) == (0, bf16_of(*values))
    assert note in errors if note else errors.count("note:") == 1


@pytest.mark.parametrize(
    ("tensors", "config", "cause"),
    [
        (NVFP4 | {"comfy_quant": ("U8", (2,), b"{}")}, None, "'up.comfy_quant' beside it is Comfy"),
        (NVFP4 | {"pre_quant_scale": GRID}, MODELOPT, "multiplies the weight's columns"),
        (NVFP4 | {"svdquant_lora_a": GRID}, None, "'up.svdquant_lora_a' beside it"),
        (PACKED | {"w_zero_point": raw("U8", TWO)}, None, "'up.weight_zero_point' beside it"),
        (PACKED | {"w_g_idx": GRID}, None, "reorders"),
        (PACKED | {"w_scale_2": NUMBER}, None, "'up.weight_scale_2' beside it"),
        (MXFP4 | {"w_scale_2": NUMBER}, None, "could be nvfp4; say which"),
        (MXFP4 | {"input_rotation": GRID}, quark(), "rotates"),
        (MXFP4, quark(scale_format="e5m3"), 'weight.scale_format = "e5m3"'),
        (NVFP4, quark(scale_format="e5m3", group_size=16), 'weight.scale_format = "e5m3"'),
        (MXFP4, quark(ch_axis=0), "ch_axis = 0"),
        (MXFP4, quark(group_size=64), "describes no weights"),
        (MXFP4, quark() | {"swizzled": True}, "swizzled = true"),
        (MXFP4, quark() | {"algo_config": [ROTATION | {"r4": True}]}, "rotation"),
        (MXFP4, quark() | {"export": "later"}, 'export = "later"'),
        (MXFP4, {"quant_method": "novel"}, "quant_method 'novel'"),
        (MXFP4, [1], "damaged"),
        (PACKED, compressed(actorder="group"), 'actorder = "group"'),
        (PACKED, compressed(type="int"), "describes no weights"),
        (PACKED, compressed() | transform("input"), "transform_config"),
        (PACKED, compressed({"num_bits": 8, "group_size": 16}), "several formats"),
        (NVFP4, MODELOPT | {"quant_algo": "NVFP4_SVD"}, "NVFP4_SVD"),
        (IN_32S, MODELOPT | {"group_size": 16}, "is nvfp4 in blocks of 32, but"),
        (IN_32S, MODELOPT | compressed(group_size=16) | MODELOPT, "group_size = 16"),
        (IN_32S, MIXED | {"quantized_layers": {"up": {"group_size": 16}}}, "group_size = 16"),
        (NVFP4, MODELOPT | {"quant_algo": "MXFP4"}, "quant_algo = 'MXFP4'"),
        (PACKED, compressed(group_size=16), "describes no weights"),
        (MXFP8, MINIMAX | {"weight_block_size": [1, 16]}, "weight_block_size = [1, 16]"),
        (MXFP8, MINIMAX | {"weight_block_size": [32, 1]}, "weight_block_size = [32, 1]"),
        (MXFP8, MINIMAX | {"group_size": 16}, "group_size = 16"),
        (EXPERT, MINIMAX, "quant_method = 'mxfp8'"),
        (IN_32S, MIXED, "group_size = 16"),
        (MXFP4, MODELOPT | {"quant_algo": "W4A16_AWQ"}, "quant_algo = 'W4A16_AWQ'"),
        (MXFP8, MODELOPT, "under the quant_method 'modelopt'"),
        (PACKED, compressed() | {"a.b": 1}, "--accept-setting a.b"),
        (MXFP8, MINIMAX | {"weight_block_size": 32}, "weight_block_size = 32"),
        (MXFP8 | {"w_scale_inv": raw("U8", ONE[:1])}, DEEPSEEK, "DeepSeek's FP8 tiles"),
        (NVFP4, DEEPSEEK, "quant_method 'fp8'"),
    ],
)
def test_what_could_change_the_weights_is_refused_by_name(cli, tensors, config, cause):
    status, errors, _ = decoded(cli, tensors, config)
    assert (status, cause in errors) == (2, True), errors


def test_the_user_may_accept_a_setting_by_name(cli, refused):
    config = compressed(novel=3) | {"author": "us"}
    assert "pass --accept-setting author" in decoded(cli, PACKED, config)[1]
    command = "decode model -o back --output-type bf16 --accept-setting author"
    assert "pass --accept-setting novel" in refused(command)
    assert "named 'nove'" in refused(f"{command} --accept-setting nove")
    assert cli(f"{command} --accept-setting novel")[0] == 0
    assert load_raw("back/a.safetensors") == {"up.weight": bf16_of(*MX_VALUES)}
    assert "has none" in refused("decode x.gguf -o y.npz --accept-setting author")


def test_modelopts_config_is_found_beside_that_of_an_fp8_model(cli):
    layers = {
        "up": NVFP4,
        "mtp": EXPERT,
        "attention": {"w": FP8, "scale": ("F8_E8M0", (1, 1), b"a")},
    }
    tensors = {
        f"{layer}.{re.sub('^w', 'weight', name)}": tensor
        for layer, own in layers.items()
        for name, tensor in own.items()
    }
    save_model({"a.safetensors": tensors})
    Path("model/config.json").write_text(json.dumps({"quantization_config": DEEPSEEK}))
    own = {"quantization": {"quant_algo": "NVFP4", "group_size": 16}}
    Path("model/hf_quant_config.json").write_text(json.dumps(own))
    status, _, notes = cli("decode model -o back --output-type bf16")
    assert (status, "DeepSeek's FP8 tiles: 1, such as 'attention.weight'" in notes) == (0, True)
    back = load_raw("back/a.safetensors")
    assert (back["up.weight"], back["mtp.weight"]) == (bf16_of(*NV_VALUES), bf16_of(*MX_VALUES))


def test_every_array_of_bytes_that_is_copied_unread_is_named(cli):
    unread = {
        "l.0.odd": raw("U8", BYTES),
        "l.1.odd": raw("I8", ONE),
        "row": ("F8_E5M2", (1,), b"a"),
    }
    save_raw("theirs.safetensors", NVFP4 | unread)
    save_raw("floats.safetensors", {"embed": raw("F32", W)} | unread)
    for command in (
        "decode theirs.safetensors -o y.safetensors",
        "convert floats.safetensors -o ours.safetensors --keep-rest",
        "decode ours.safetensors -o y.safetensors",
    ):
        status, _, notes = cli(command)
        assert status == 0
        assert "'l.0.odd' holds uint8, and is copied unread (arrays of this" in notes
        assert "'row' holds float8_e5m2" in notes
        assert load_raw("y.safetensors").items() >= unread.items()


def test_the_evidence_counts_for_one_file_too(refused):
    save_raw("m.safetensors", NVFP4, {"_quantization_metadata": "{}"})
    assert "ComfyUI" in refused("decode m.safetensors -o y.npz")
    save_raw("m.safetensors", MXFP4, {"quantization_config": json.dumps(quark(ch_axis=0))})
    assert "ch_axis" in refused("decode m.safetensors -o y.npz")
    save_raw("m.safetensors", MXFP4)
    Path("hf_quant_config.json").write_text('{"quantization": {"has_zero_point": true}}')
    assert "has_zero_point" in refused("decode m.safetensors -o y.npz")
    Path("config.json").write_text(json.dumps({"quantization_config": quark(scale_format="e5m3")}))
    assert "e5m3" in refused("decode m.safetensors -o y.npz")


def test_a_config_is_found_through_a_link_and_an_unrelated_one_is_harmless(cli, refused):
    parts = {"blocks": raw("U8", BYTES.reshape(2, 2, 16)), "scales": raw("U8", TWO)}
    save_raw("m.safetensors", {f"{n}_{p}": x for n in ("fc", "fc_out") for p, x in parts.items()})
    Path("config.json").write_text('[{"lr": 1}]')
    assert cli("decode m.safetensors -o y.npz")[0] == 0
    Path("config.json").write_text(json.dumps({"quantization_config": quark(ch_axis=0)}))
    for link in ("config.json", "m.safetensors"):
        (folder := Path(f"with_{link[0]}")).mkdir()
        (folder / link).symlink_to(f"../{link}")
        save_raw(folder / "m.safetensors", MXFP4)
        assert "ch_axis" in refused(f"decode {folder}/m.safetensors -o y.npz")


def test_plain_bytes_are_nvfp4s_scales_when_the_user_says_so(cli, refused):
    save_raw("m.safetensors", {"w": raw("U8", BYTES), "w_scale": raw("U8", SCALES)})
    command = "decode m.safetensors -o y.npz"
    assert "nvfp4; say which with --format" in refused(command)
    assert "but not --format e3m2" in refused(f"{command} --format e3m2")
    assert cli(f"{command} --format nvfp4")[0] == 0
    wanted = reference_values(SCALES.ravel(), NIBBLES.reshape(8, -1), "nvfp4", np.float32(1))
    np.testing.assert_array_equal(np.load("y.npz")["w"], wanted.reshape(2, -1))


@pytest.mark.parametrize(
    ("tensors", "scales"),
    [(MXFP4, ("U8", (2, 2), b"\xff\x7f\xfe\xff")), (NVFP4, ("F8_E4M3", (2, 4), b"\x7f\xff~~~~~~"))],
)
def test_blocks_with_a_nan_scale_get_a_notice(cli, tensors, scales):
    status, errors, _ = decoded(cli, tensors | {"w_scale": scales}, None)
    assert (
        status,
        "up.weight: blocks with a NaN scale, whose values are all NaN: 2" in errors,
    ) == (0, True)


def test_gpt_oss_experts_are_swapped_in_its_folder_and_noted_elsewhere(cli):
    blocks, scales = BYTES.reshape(1, 2, 2, 16), TWO[None]
    save_model({"a.safetensors": {"w_blocks": raw("U8", blocks), "w_scales": raw("U8", scales)}})
    Path("model/config.json").write_text('{"quantization_config": {"quant_method": "mxfp4"}}')
    stored = reference_values(TWO.ravel(), NIBBLES.reshape(4, -1), "e2m1").reshape(1, 2, 64)
    assert "axes are swapped" in cli("decode model -o back")[2]
    assert load_raw("back/a.safetensors")["w"] == raw("F32", np.float32(stored.swapaxes(1, 2)))
    assert "transformers would load them wrongly" in cli("decode model/a.safetensors -o y.npz")[2]
    np.testing.assert_array_equal(np.load("y.npz")["w"], stored)
