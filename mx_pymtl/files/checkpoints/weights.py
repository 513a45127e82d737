"""Finding a checkpoint's MX weights, on all the evidence that it holds."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from functools import cache
from itertools import takewhile
from operator import methodcaller

import numpy as np

from mx_pymtl.errors import UsageError
from mx_pymtl.files.checkpoints.config import MALFORMED, Config, Doubt, Findings, findings_of
from mx_pymtl.files.checkpoints.schemes import (
    ACTIVATION_RANGE,
    CAUSES,
    FP8_METHODS,
    SCHEMES,
    Arrays,
    Scheme,
)
from mx_pymtl.files.converted import Entry
from mx_pymtl.files.safetensors_files import type_name
from mx_pymtl.files.stored import Packed, Stored
from mx_pymtl.fl.nvfp4 import checked_tensor_scale
from mx_pymtl.fl.packing import unpack
from mx_pymtl.spec.formats import FORMATS, NVFP4
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import BLOCK_SIZES
from mx_pymtl.tensors.blocking import Blocking
from mx_pymtl.tensors.tensor import MxTensor

# The formats that each type of element, and each type of scale, could hold.
_EVERY = (*FORMATS, NVFP4)
_BY_ELEMENTS = {
    "U8": _EVERY, "I8": ["e2m1"], "F8_E5M2": ["e5m2"], "F8_E4M3": ["e4m3"], "F4": ["e2m1", NVFP4],
}  # fmt: skip
_BY_SCALES = {"U8": _EVERY, "F8_E8M0": FORMATS, "F8_E4M3": [NVFP4]}
# In the schemes that share their names with FP8 in tiles, these are the bytes in a block of 32.
_BLOCK_BYTES = {"F8_E4M3": 32, "I8": 16}


class Weights:
    """The MX weights of a checkpoint. `found` has each of them, under the names of its arrays.

    `format` is the user's choice, where the checkpoint leaves the format open. `remarks` has what
    the schemes do not account for, but which cannot change a weight. `zero_points` names the arrays
    that were read and found to be zero. `assumed` names the weights that were taken for E2M1 on no
    evidence but their size.
    """

    def __init__(self, arrays: Arrays, configs: list[Config], format: str | None) -> None:
        self.arrays, self.configs, self.format = arrays, configs, format
        self.names = sorted(filter(None, arrays))
        self.found: dict[tuple[str, ...], tuple[Scheme, Entry]] = {}
        self.remarks: dict[str, str] = {}
        self.zero_points: set[str] = set()
        self.assumed: list[str] = []
        self._findings = cache(self._findings_for)
        fits = {
            key: [row for row, scheme in enumerate(SCHEMES) if self._fits(key, scheme)]
            for key in filter(None, arrays)
        }
        rows = {key: self._likeliest(key, rows) for key, rows in fits.items() if rows}
        self._taken = {n for key, row in rows.items() for n in self._keys(key, SCHEMES[row])}
        for key, row in rows.items():
            self._add(key, row)

    def _config(self, scheme: Scheme) -> Config:
        """Return the checkpoint's config that belongs to this scheme's library, or else its first
        config.
        """
        return next((c for c in self.configs if c.method in scheme.methods), self.configs[0])

    def _is_allowed(self, scheme: Scheme) -> bool:
        return self._config(scheme).method in (None, *scheme.methods)

    def _findings_for(self, row: int) -> Findings:
        return findings_of(self._config(SCHEMES[row]), SCHEMES[row].settings)

    def _keys(self, key: str, scheme: Scheme) -> tuple[str, ...]:
        stem = key.removesuffix(scheme.elements)
        endings = scheme.elements, scheme.scales, scheme.tensor_scale
        return tuple(stem + e for e in endings if e is not None and stem + e in self.arrays)

    def _fits(self, key: str, scheme: Scheme) -> bool:
        elements = self.arrays[key]
        scales = self.arrays.get(key.removesuffix(scheme.elements) + scheme.scales)
        if not (key.endswith(scheme.elements) and scales and scales.shape):
            return False
        if not scheme.shares_names_with_tiles:
            is_known = _type(elements) in _BY_ELEMENTS and _type(scales) in _BY_SCALES
            return is_known and _type(elements) != "I8"
        block_bytes = _BLOCK_BYTES.get(_type(elements), 0)
        is_mx = elements.shape == (*scales.shape[:-1], scales.shape[-1] * block_bytes)
        has_mx_types = bool(block_bytes) and _type(scales) in ("U8", "F8_E8M0")
        return is_mx and has_mx_types and self._is_allowed(scheme)

    def _likeliest(self, key: str, rows: list[int]) -> int:
        config = self.configs[0]
        if not (rows := [row for row in rows if self._is_allowed(SCHEMES[row])]):
            raise UsageError(
                f"{config.origin} says that {key!r} has the quant_method {config.method!r}, which "
                "is not a scheme that we read under that name"
            )
        return max(rows, key=lambda row: len(set(config.values) & set(SCHEMES[row].settings)))

    def _add(self, key: str, row: int) -> None:
        scheme, findings = SCHEMES[row], self._findings(row)
        name = scheme.weight_name(key)
        keys = self._keys(key, scheme)
        for other, leaf in self._beside(name):
            if other not in self._taken and leaf not in scheme.companions:
                self._check_companion(name, other, leaf, scheme)
        self._refuse_doubts(scheme, findings.doubts)
        self.remarks |= {key: f"the setting {key!r}, which is off" for key in findings.idle}
        self.found[keys] = scheme, self._entry(name, scheme, keys, findings)

    def _beside(self, name: str) -> Iterator[tuple[str, str]]:
        """Yield the name of each other tensor in a weight's layer, and the end of that name."""
        layer, dot, leaf = name.rpartition(".")
        for start in [layer + dot] if leaf == "weight" else [f"{name}_", f"{name}."]:
            following = self.names[bisect_left(self.names, start) :]
            for other in takewhile(methodcaller("startswith", start), following):
                if start or "." not in other:
                    yield other, other.removeprefix(start)

    def _check_companion(self, name: str, other: str, leaf: str, scheme: Scheme) -> None:
        array = self.arrays[other]
        if leaf.removeprefix("weight_") == "zero_point":
            if not np.ascontiguousarray(array.load()).view(np.uint8).any():
                self.zero_points.add(other)
                return
        elif leaf == "weight_shape" and array.shape == (2,) and _type(array) in ("I32", "I64"):
            return
        if not ACTIVATION_RANGE.fullmatch(leaf):
            cause = CAUSES.get(leaf, f"is no part of {scheme.name}'s scheme, and may change it")
            raise UsageError(f"{name!r} is not decoded: {other!r} beside it {cause}")
        self.remarks.setdefault(leaf, f"tensors such as {other!r}, which are copied")

    def _refuse_doubts(self, scheme: Scheme, doubts: list[Doubt]) -> None:
        if doubts:
            raise UsageError(
                f"{self._config(scheme).origin} has {doubts[0].text}, which may change the values, "
                f"and is no part of {scheme.name}'s scheme as we read it. If you know that it is "
                f"harmless, pass --accept-setting {doubts[0].name}"
            )

    def _entry(self, name: str, scheme: Scheme, keys: tuple[str, ...], found: Findings) -> Entry:
        elements, scales, *side = (self.arrays[key] for key in keys)
        blocks = math.prod(scales.shape)
        outer = scales.shape if scheme.has_block_axis else scales.shape[:-1]
        if elements.shape[:-1] != outer or not blocks or elements.nbytes % blocks:
            raise UsageError(
                f"{name!r} has elements of shape {elements.shape} and scales of shape "
                f"{scales.shape}, which are not whole blocks along the last axis"
            )
        if side and (math.prod(side[0].shape) != 1 or isinstance(side[0].dtype, Packed)):
            cause = f"has a tensor scale of shape {side[0].shape}, not one number"
            raise UsageError(f"{name!r} {cause}")
        block_bytes = elements.nbytes // blocks
        fitting = [
            Numerics(choice, block_size=size)
            for choice in _BY_ELEMENTS[_type(elements)]
            if choice in _BY_SCALES[_type(scales)] and (choice == NVFP4 or not side)
            for size in BLOCK_SIZES
            if size * Numerics(choice).element.bits == 8 * block_bytes
        ]
        if not fitting:
            raise UsageError(
                f"{name!r} has {block_bytes} bytes for each {_type(scales)} scale"
                f"{' and a tensor scale' if side else ''}, and is no MX format"
            )
        is_stated = bool(found.groups) or _type(scales) == "F8_E4M3"
        choices = self._as_configured(name, scheme, self._in_form(name, scheme, fitting), found)
        numerics = self._choose(name, choices, is_stated, bool(side))
        config = self._config(scheme)
        names_format = config.method in ("mxfp4", *FP8_METHODS) or config.values.get("quant_algo")
        has_evidence = names_format or found.groups or _type(elements) == "F4"
        if numerics.format == "e2m1" and not (has_evidence or self.format == "e2m1"):
            self.assumed.append(name)
        if numerics.is_nvfp4 and not side and self.format != NVFP4:
            raise UsageError(
                f"{name!r} has no tensor scale. If another shard has it, decode the folder; "
                "--format nvfp4 takes it as 1"
            )
        size, bits = numerics.block_size, numerics.element.bits
        shape = (*scales.shape[:-1], scales.shape[-1] * size)

        def load() -> MxTensor:
            data = np.ascontiguousarray(elements.load()).view(np.uint8)
            codes = unpack(data.reshape(blocks, -1), bits, size).reshape(shape)
            scale_bits = np.ascontiguousarray(scales.load()).view(np.uint8)
            g = _tensor_scale(name, scheme, side) if numerics.is_nvfp4 else None
            return MxTensor(scale_bits, codes, numerics, -1, shape, g)

        return Entry(name, numerics, Blocking(shape, -1, size), load)

    def _in_form(self, name: str, scheme: Scheme, fitting: list[Numerics]) -> list[Numerics]:
        """Return the candidate formats in `fitting` that the config does not rule out for this
        weight.
        """
        config = self._config(scheme)
        try:
            against = {n: scheme.contradiction(config.values, name, n) for n in fitting}
        except MALFORMED:
            raise UsageError(f"the quantization_config of {config.origin} is damaged") from None
        if allowed := [numerics for numerics in fitting if not against[numerics]]:
            return allowed
        likeliest = next((n for n in fitting if n.element.bits == 4), fitting[0])
        raise UsageError(
            f"by its arrays, {name!r} is {likeliest.format} in blocks of {likeliest.block_size}, "
            f"but {config.origin} has {str(against[likeliest])[:80]}. If that setting is wrong, "
            "name it with --accept-setting"
        )

    def _as_configured(
        self, name: str, scheme: Scheme, fitting: list[Numerics], found: Findings
    ) -> list[Numerics]:
        """Return the candidate formats in `fitting` that the config's groups of layers allow.

        Layers are not matched to groups, so every group whose blocks have this size counts.
        """
        bits, named = fitting[0].block_size * fitting[0].element.bits, []
        for form, doubts in found.groups:
            is_open = not (form.bits and form.block_size)
            if form.is_grouped and (is_open or (form.bits or 0) * (form.block_size or 0) == bits):
                own = [n for n in fitting if n.format in form.formats]
                own = [n for n in own if form.block_size in (None, n.block_size)]
                self._refuse_doubts(scheme, doubts if own else [])
                named.append(own)
        if not found.groups:
            return fitting
        origin = self._config(scheme).origin
        if not (distinct := {tuple(own) for own in named if own}):
            raise UsageError(f"{origin} describes no weights that {name!r} could be")
        if len(distinct) > 1:
            raise UsageError(
                f"{origin} has several formats that {name!r} could be, and we cannot "
                "tell which layer has which"
            )
        return list(*distinct)

    def _choose(self, name: str, fitting: list[Numerics], is_stated: bool, has_g: bool) -> Numerics:
        """Choose a weight's format among the candidates in `fitting`. The usual block size may
        decide.

        Plain bytes are not taken for NVFP4 on their block size alone.
        """
        usual = [n for n in fitting if n == Numerics(n.format) and (has_g or not n.is_nvfp4)]
        if len(usual) == 1 or (len(fitting) == 1 and (is_stated or not has_g)):
            return (usual or fitting)[0]
        if chosen := [numerics for numerics in fitting if numerics.format == self.format]:
            return chosen[0]
        names = ", ".join(numerics.format for numerics in usual or fitting)
        advice = f", but not --format {self.format}" if self.format else "; say which with --format"
        raise UsageError(f"{name!r} could be {names}{advice}")


def _type(array: Stored) -> str:
    return "U8" if array.is_untyped(1) else type_name(array.dtype) or ""


@np.errstate(all="ignore")
def _tensor_scale(name: str, scheme: Scheme, side: list[Stored]) -> np.float32:
    value = side[0].load().astype(np.float64).ravel()[0] if side else 1.0
    try:
        return checked_tensor_scale(1 / value if scheme.is_reciprocal else value)
    except UsageError as error:
        raise UsageError(f"{name!r}: {error}") from None
