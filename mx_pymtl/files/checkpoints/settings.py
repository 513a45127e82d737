"""What each library's `quantization_config` may say. Null, false and empty are always allowed.

A rule is ANY, a tuple of the allowed values, a function that says whether a value is allowed, a
Section with a rule for each key, `Each` item of a list or a mapping, or the `Weights` of a group
of layers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from mx_pymtl.spec.formats import FORMATS, NVFP4
from mx_pymtl.spec.numerics import Numerics

Section = dict[str, Any]
ANY = object()


class Form(NamedTuple):
    """The number format that a checkpoint's config gives to a group of weights.

    A field is None if the config leaves it open.
    """

    formats: tuple[str, ...]
    bits: int | None
    block_size: int | None
    is_grouped: bool = True


@dataclass(frozen=True)
class Each:
    rule: Any


@dataclass(frozen=True)
class Weights:
    """A rule for checking the part of a checkpoint's config that describes a group of weights.

    Its settings count only if the group's `form` could be that of a weight that we decode.
    """

    rule: Any
    form: Callable[[Any], Form]


def _any(names: str) -> Section:
    return dict.fromkeys(names.split(), ANY)


def _is_folded_in(transforms: Any) -> bool:
    """Return whether each rotation (such as a Hadamard matrix) is folded into the weights."""
    places = (a["location"] for g in transforms["config_groups"].values() for a in g["apply"])
    return all(place in ("weight_input", "weight_output") for place in places)


def _by_width(group: Section) -> Form:
    bits, is_integer = group.get("num_bits"), group.get("type") == "int"
    names = [n for n, f in FORMATS.items() if bits in (None, f.bits) and f.is_integer == is_integer]
    # The only FP6 format of compressed-tensors is E2M3.
    scale = str(group.get("scale_dtype"))
    names = [name for name in names if name != "e3m2" and "e4m3" not in scale]
    if bits in (None, 4) and not is_integer and "uint8" not in scale:
        names.append(NVFP4)
    is_grouped = "group" in (group.get("strategy") or "group")
    return Form(tuple(names), bits, group.get("group_size"), is_grouped)


def _by_name(stages: Section | list[Section]) -> Form:
    first, *later = stages if isinstance(stages, list) else [stages]
    kind = str(first.get("dtype"))
    element = FORMATS.get("e2m1" if kind == "fp4" else kind.rpartition("_")[2])
    names = (element.name,) if element else () if first.get("dtype") else (*FORMATS, NVFP4)
    if names == ("e2m1",) and first.get("scale_format") != "e8m0":
        names = (NVFP4,) if later or first.get("scale_format") == "e4m3" else ("e2m1", NVFP4)
    bits = element.bits if element else 4 if kind.endswith("int4") else None
    is_grouped = first.get("qscheme") in (None, "per_group")
    return Form(names, bits, first.get("group_size"), is_grouped)


GPT_OSS = _any("quant_method modules_to_not_convert dequantize")

_FORMATS = (
    "mxfp4-pack-quantized", "mxfp6-pack-quantized", "mxfp8-quantized", "nvfp4-pack-quantized",
    "float-quantized", "int-quantized", "naive-quantized", "pack-quantized", "mixed-precision",
)  # fmt: skip
_GROUP_WEIGHTS = {
    **_any("num_bits group_size dynamic observer observer_kwargs zp_dtype symmetric"),
    "type": ("float", "int"),
    "strategy": ("group", "tensor_group"),
    "actorder": ("weight", "static"),
    "scale_dtype": ("torch.uint8", "torch.float8_e4m3fn", "torch.float8_e8m0fnu"),
}
_GROUP = {
    **_any("targets input_activations output_activations"),
    "weights": Weights(_GROUP_WEIGHTS, _by_width),
    "format": _FORMATS,
}
COMPRESSED_TENSORS = {
    **_any("quant_method version ignore kv_cache_scheme global_compression_ratio"),
    **_any("provider moe_sparsity_config"),
    "config_groups": Each(_GROUP),
    "format": _FORMATS,
    "quantization_status": ("compressed", "frozen"),
    "sparsity_config": lambda sparsity: sparsity["format"] == "dense",
    "transform_config": _is_folded_in,
}

# AWQ is known by its tensors, since it often folds its scales into the layer before.
_ALGORITHM = {
    **_any("group_size pre_quant_scale"),
    "quant_algo": (
        "NVFP4", "W4A16_NVFP4", "W4A8_NVFP4_FP8", "NVFP4_AWQ", "MXFP4", "W4A16_MXFP4",
        "W4A8_MXFP4_FP8", "MXFP8", "MIXED_PRECISION", "FP8", "FP8_PB_WO",
        "FP8_PER_CHANNEL_PER_TOKEN", "W4A16_AWQ", "W4A8_AWQ", "W8A16", "W8A8_SQ_PER_CHANNEL",
    ),
}  # fmt: skip
MODELOPT = {
    **_any("quant_method producer ignore exclude_modules kv_cache_scheme kv_cache_quant_algo"),
    **_any("kv_cache_quantized_layers kv_cache_schema_version kv_cache_deployment_supported"),
    **_ALGORITHM,
    "quantized_layers": Each(_ALGORITHM),
    # `modelopt_contradiction` checks these groups against each weight.
    "config_groups": Each({**_GROUP, "weights": _GROUP_WEIGHTS | _any("strategy block_structure")}),
}
_MODELOPT_FORMATS = {"NVFP4": NVFP4, "MXFP4": "e2m1", "MXFP8": "e4m3"}
_MODELOPT_INTEGERS = ("W4A16_AWQ", "W4A8_AWQ", "W8A16", "W8A8_SQ_PER_CHANNEL")


def modelopt_contradiction(config: Section, weight: str, numerics: Numerics) -> str | None:
    """Return any setting in ModelOpt's config which says that `weight` is not in the format
    `numerics`.
    """
    layers = config.get("quantized_layers") or {}
    entry = next((layers[name] for name in layers if weight.startswith(f"{name}.")), config)
    algorithm = entry.get("quant_algo") or ""
    named = [name for word, name in _MODELOPT_FORMATS.items() if word in algorithm]
    if algorithm in _MODELOPT_INTEGERS or (named and numerics.format not in named):
        return f"quant_algo = {algorithm!r}"
    # In a model of mixed precision, the model's own group size is that of its NVFP4 layers.
    size = None if algorithm == "MIXED_PRECISION" else entry.get("group_size")
    if numerics.format == NVFP4:
        size = size or config.get("group_size")
    # For the other algorithms, ModelOpt fills these groups with defaults that may be false.
    if algorithm in ("", "NVFP4") and entry is config and not size:
        groups = (config.get("config_groups") or {}).values()
        sizes = {(group.get("weights") or {}).get("group_size") for group in groups}
        size = sizes.pop() if len(sizes) == 1 else None
    return f"group_size = {size!r}" if size and size != numerics.block_size else None


# NVIDIA's exports of these models add ModelOpt's settings to the original ones.
FP8 = {
    **MODELOPT,
    **_any("activation_scheme weight_block_size dequantize moe_quant_algo"),
    **_any("ignored_layers modules_to_convert modules_to_not_convert"),
    "fmt": ("e4m3",),
    "scale_fmt": ("ue8m0", "float"),
    "expert_dtype": ("fp4", "fp8"),
}


def fp8_contradiction(config: Section, weight: str, numerics: Numerics) -> str | None:
    """Return any setting in an `mxfp8` config which says that `weight` is not in the format
    `numerics`.

    An `fp8` config describes only the model's FP8 tiles, and so cannot contradict an MX weight.
    """
    if config.get("quant_method") != "mxfp8":
        return None
    if numerics.format != "e4m3" and config.get("expert_dtype") != "fp4":
        return "quant_method = 'mxfp8'"
    wanted: Section = {"weight_block_size": [1, numerics.block_size]}
    if not config.get("moe_quant_algo"):
        wanted["group_size"] = numerics.block_size
    wrong = (key for key in wanted if config.get(key) not in (None, wanted[key]))
    return next((f"{key} = {config[key]!r}" for key in wrong), None)


_QUARK_STAGE = {
    **_any("is_dynamic group_size symmetric round_method scale_type zero_point_type observer_cls"),
    **_any("scale_calculation_mode is_scale_quant enable_buffer_reuse max_input_numel"),
    "dtype": ("fp4", "fp6_e2m3", "fp6_e3m2", "fp8_e4m3", "fp8_e5m2", "int8"),
    "qscheme": ("per_group", "per_tensor"),
    "ch_axis": (-1, 1, 2),
    "scale_format": ("e8m0", "e4m3", "float32"),
}
_QUARK_LAYER = {
    **_any("input_tensors output_tensors bias target_device"),
    "weight": Weights(_QUARK_STAGE, _by_name),
}
# These algorithms leave nothing to do at run time.
_QUARK_ALGORITHMS = ("awq", "gptq", "gptaq", "qronos", "smooth", "autosmoothquant", "autoround")
_ONLINE = ("online_r1_rotation", "r3", "r4")


def _is_offline(algorithm: Section) -> bool:
    if algorithm["name"] == "rotation":
        return not any(algorithm[key] for key in _ONLINE)
    return algorithm["name"] in _QUARK_ALGORITHMS


QUARK = {
    **_any("quant_method version exclude quant_mode softmax_quant_spec"),
    **_any("kv_cache_quant_config kv_cache_post_rope"),
    "global_quant_config": _QUARK_LAYER,
    "layer_quant_config": Each(_QUARK_LAYER),
    "layer_type_quant_config": Each(_QUARK_LAYER),
    "algo_config": Each(_is_offline),
    "export": {
        **_any("kv_cache_group min_kv_scale weight_merge_groups"),
        "pack_method": ("reorder", "order"),
        "weight_format": ("real_quantized",),
    },
}
