"""The table of the schemes that we read, and of those that we only recognise.

In each scheme that we read, the blocks run along the last axis, and the even FP4 element is the low
nibble.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from mx_pymtl.files.checkpoints import settings
from mx_pymtl.files.checkpoints.settings import Section
from mx_pymtl.files.safetensors_files import type_name
from mx_pymtl.files.stored import Notice, Stored
from mx_pymtl.spec.numerics import Numerics

Arrays = Mapping[str | None, Stored]


@dataclass(frozen=True)
class Scheme:
    """The way in which one library stores an MX weight.

    `elements`, `scales` and `tensor_scale` are the endings that follow a weight's name in the names
    of its arrays. `companions` are the layer's other tensors, which do not change the weight.
    `methods` are the values that the config's `quant_method` may have, and `settings` has all else
    that it may say.
    """

    name: str
    methods: tuple[str, ...]
    elements: str
    scales: str
    tensor_scale: str | None
    companions: tuple[str, ...]
    settings: Section
    is_reciprocal: bool = False
    has_block_axis: bool = False
    # Whether transformers swaps the last two axes of a stack of experts when it decodes them.
    swaps_axes: bool = False
    # Given the config, a weight's name and a candidate format, this returns any setting against it.
    contradiction: Callable[[Section, str, Numerics], str | None] = lambda *_: None
    # Whether FP8 weights with a scale for each tile use the same names. Only shapes then show MX.
    shares_names_with_tiles: bool = False

    def weight_name(self, key: str) -> str:
        """Return the name of the weight whose elements are the array `key`."""
        return key if self.elements == ".weight" else key.removesuffix(self.elements)


_CACHE = ("q_scale", "k_scale", "v_scale")
_COMPRESSED = ("bias", "input_scale", "input_global_scale", "output_scale", *_CACHE)
_MODELOPT = ("bias", "input_scale", "output_scale", *_CACHE, "k_bias", "v_bias")
_QUARK = ("bias", "input_scale", "input_scale_2", "output_scale", "output_scale_2")
_FP8 = ("bias", "input_scale", "activation_scale")
FP8_METHODS = ("fp8", "mxfp8")

SCHEMES = (
    Scheme(
        "gpt-oss", ("mxfp4",), "_blocks", "_scales", None, ("bias",), settings.GPT_OSS,
        has_block_axis=True, swaps_axes=True,
    ),
    Scheme(
        "gpt-oss", ("mxfp4",), ".blocks", ".scales", ".tensor_scale", ("bias",),
        settings.GPT_OSS, has_block_axis=True,
    ),
    Scheme(
        "compressed-tensors", ("compressed-tensors",), "_packed", "_scale", "_global_scale",
        _COMPRESSED, settings.COMPRESSED_TENSORS, is_reciprocal=True,
    ),
    Scheme(
        "ModelOpt", ("modelopt",), "", "_scale", "_scale_2", _MODELOPT, settings.MODELOPT,
        contradiction=settings.modelopt_contradiction,
    ),
    Scheme("Quark", ("quark",), "", "_scale", "_scale_2", _QUARK, settings.QUARK),
    Scheme(
        "compressed-tensors", ("compressed-tensors",), "", "_scale", None,
        _COMPRESSED, settings.COMPRESSED_TENSORS,
    ),
    Scheme(
        "transformers", FP8_METHODS, "", "_scale_inv", None, _FP8, settings.FP8,
        contradiction=settings.fp8_contradiction, shares_names_with_tiles=True,
    ),
    Scheme(
        "DeepSeek", FP8_METHODS, ".weight", ".scale", None, _FP8, settings.FP8,
        contradiction=settings.fp8_contradiction, shares_names_with_tiles=True,
    ),
)  # fmt: skip

# The range of a layer's inputs, outputs or bias, which no scheme applies to its weight.
ACTIVATION_RANGE = re.compile(
    r"(input|output|bias|prob|[qkv]|kv)_(\w+_|\w*quantizer\._?)?(scale|zero_point|amax)(_2|_ub)?"
)
# Why some known tensors cannot be left behind.
CAUSES = {
    "comfy_quant": "is ComfyUI's mark: its scales are in tiles, and its high nibble comes first",
    "pre_quant_scale": "is AWQ's, and multiplies the weight's columns",
    "weight_g_idx": "reorders the weight's blocks",
    "input_rotation": "rotates the layer's input, and so the weight",
}
COMFY_METADATA = "_quantization_metadata"

# Weights that we do not read: the name, the type, and what another array's name must be, with \1
# for the part in brackets.
_OTHERS = (
    ("ComfyUI's scheme", r"(.*)weight", ".*", r"\1comfy_quant"),
    ("torchao's scheme", r"(.*)_qdata", ".*", r"\1_qdata"),
    ("MLX's scheme", r"(.*)weight", "U32", r"\1scales"),
    ("ModelOpt's stacks of experts", r"(.*)", "U8|F8.*", r"\1_weight_scale"),
    ("DeepSeek's FP8 tiles", r"(.*)", "F8.*", r"\1_scale_inv"),
    ("DeepSeek's FP8 tiles", r"(.*)weight", "F8.*", r"\1scale"),
    ("GPTQ's or AWQ's integers", r"(.*)qweight", "[UI].*", r"\1scales"),
    ("bitsandbytes' scheme", r"(.*)", "U8", r"\1.absmax"),
    ("bitsandbytes' scheme", r"(.*)weight", "I8", r"\1SCB"),
    ("compressed-tensors' integers", r"(.*)_packed", "I32", r"\1_packed"),
    ("FP8 under float scales", r"(.*)", "F8.*", r"\1_scale"),
    ("FP8 with no block scales", r"(.*weight)", "F8.*", r"\1"),
)
_SCALE_ENDINGS = ("_scale", "_scale_inv", "_scales", ".scale", ".scales", ".absmax")
_SCALES_OF_A_MODULE = ("scale", "scales", "scale_weight", "SCB")


def quantised_weights(arrays: Arrays) -> dict[str, str]:
    """Return the name of each array that holds quantised elements, with words for its scheme."""
    return {
        name: scheme or "a scheme with no scales that we know"
        for name, array in arrays.items()
        if name is not None and len(array.shape) > 1
        if (scheme := _other_scheme(name, arrays)) or _has_elements(name, arrays)
    }


def remark_on_bytes(arrays: Arrays, notice: Notice) -> None:
    """Name each of `arrays` whose type has 8 bits or fewer. They are being copied unread.

    Any of them may hold elements in a scheme that we have never seen.
    """
    alike: dict[str, list[str]] = {}
    for name, array in arrays.items():
        if re.fullmatch(r"[UI]8|F[468](_.*)?", type_name(array.dtype) or "") or array.is_untyped(1):
            alike.setdefault(re.sub(r"\.\d+\.", ".", str(name)), []).append(str(name))
    for first, *others in alike.values():
        more = f" (arrays of this name in other layers: {len(others)})" if others else ""
        notice(f"{first!r} holds {arrays[first].dtype}, and is copied unread{more}")


def _other_scheme(name: str, arrays: Arrays) -> str | None:
    for scheme, pattern, kind, sibling in _OTHERS:
        match = re.fullmatch(pattern, name)
        is_of_type = re.fullmatch(kind, type_name(arrays[name].dtype) or "")
        if match and is_of_type and match.expand(sibling) in arrays:
            return scheme
    return None


def _has_elements(name: str, arrays: Arrays) -> bool:
    """Return whether an array is a weight of FP8 or narrower, or integers that have scales."""
    array, stem = arrays[name], re.sub(r"[._](packed|blocks|codes)$", "", name)
    scales = [stem + ending for ending in _SCALE_ENDINGS]
    if module := re.fullmatch(r"(.*\.|)q?weight", stem):
        scales += [module[1] + leaf for leaf in _SCALES_OF_A_MODULE]
    has_scales, kind = any(scale in arrays for scale in scales), type_name(array.dtype) or ""
    if re.match("F[468](_|$)", kind) or array.is_untyped(1):
        return has_scales or stem.endswith("weight")
    is_packed = name.endswith(("_blocks", "weight_packed"))
    return bool(re.match("[UI]", kind)) and (has_scales or is_packed)
