"""`MxTensor`, and the functions `quantize` and `dequantize`, for arrays of any shape."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.fl.blocks import Decoder, Encoder, decode_blocks
from mx_pymtl.fl.floats import FP32, Bytes, Words
from mx_pymtl.fl.nvfp4 import checked_tensor_scale
from mx_pymtl.fl.packets import from_packet, to_packet
from mx_pymtl.spec.formats import INPUT_TYPES
from mx_pymtl.spec.layouts import MEMORY_LAYOUTS, PLANES, block_bits
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.transactions import Packet
from mx_pymtl.tensors import engine
from mx_pymtl.tensors.accuracy import Accuracy
from mx_pymtl.tensors.arrays import TYPES_BY_DTYPE, as_array, input_type_of, is_float64, round_to
from mx_pymtl.tensors.blocking import Blocking
from mx_pymtl.tensors.parts import checked_parts


@dataclass(frozen=True, eq=False)
class MxTensor:
    """An array in an MX format: a scale for each block, and a code for each value.

    Args:
        scales: The bit patterns of the scales. You may also give an array of a matching type, such
            as `ml_dtypes.float8_e8m0fnu`.
        codes: The bit patterns of the elements, or an array of the matching ml_dtypes type.
        numerics: How the array was converted, or the name of its format.
        axis: The axis that the blocks run along, or None if the array was flattened.
        shape: The shape of the original array.
        tensor_scale: The tensor scale of `nvfp4`.
    """

    scales: Bytes
    codes: Bytes
    numerics: Numerics
    axis: int | None
    shape: tuple[int, ...]
    tensor_scale: np.float32 | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.numerics, Numerics):
            object.__setattr__(self, "numerics", Numerics(self.numerics))
        object.__setattr__(self, "shape", _checked_shape(self.shape))
        if np.asarray(self.tensor_scale).size != 1:
            raise UsageError(f"a tensor scale is one number; got {self.tensor_scale!r}")

    @property
    def blocking(self) -> Blocking:
        return Blocking(self.shape, self.axis, self.numerics.block_size)

    def dequantize(self, dtype: DTypeLike = np.float32) -> NDArray[np.floating]:
        """Return the values in the original shape, each rounded once. An overflow gives infinity.

        Args:
            dtype: The type of the result.
        """
        try:
            dtype = np.dtype(dtype)
        except TypeError:
            examples = "such as float32 or bfloat16"
            raise UsageError(f"dtype must be a numpy type, {examples}; got {dtype!r}") from None
        if kind := TYPES_BY_DTYPE.get(dtype):
            return decode(self, kind.name)
        exact = (decode_blocks(s, c, self.numerics, side) for s, c, side in _pieces(self))
        with np.errstate(over="ignore", under="ignore"):
            return self.blocking.join(exact).reshape(self.shape).astype(dtype, copy=False)

    def to_packet(self, layout: str) -> Packet:
        """Return the tensor's bytes in a memory layout. The rows follow each other.

        Args:
            layout: `planes`, `inline` or `gguf`.
        """
        numerics, blocking = self.numerics, self.blocking
        layout = numerics.checked_layout(layout, MEMORY_LAYOUTS)
        scales, codes = _checked(self)
        bits, side = numerics.element.bits, side_words(self.tensor_scale, 1)
        # A bit above a code, such as an int8's extended sign, would spill into its neighbour.
        packet = to_packet(layout, bits, scales, blocking.split(codes) & (1 << bits) - 1)
        return packet._replace(tensor_scale=None if side is None else int(side[0]))

    @classmethod
    def from_packet(
        cls,
        packet: Packet | bytes,
        numerics: Numerics | str,
        layout: str,
        *,
        shape: Sequence[int] | int | None = None,
        axis: int | None = -1,
        tensor_scale: float | None = None,
    ) -> "MxTensor":
        """Return the tensor whose bytes are `packet`. This is the inverse of `to_packet`.

        Args:
            packet: A `Packet`, or its bytes.
            numerics: How the tensor was converted, or the name of its format.
            layout: `planes`, `inline` or `gguf`.
            shape: The tensor's shape. The default is one row of whole blocks.
            axis: The axis that the blocks run along, or None for a flattened array.
            tensor_scale: The tensor scale of `nvfp4`, which the bytes do not hold. The default is
                the `Packet`'s.
        """
        numerics = numerics if isinstance(numerics, Numerics) else Numerics(numerics)
        layout, size = numerics.checked_layout(layout, MEMORY_LAYOUTS), numerics.block_size
        parts = packet if isinstance(packet, Packet) else Packet(packet)
        try:
            packet = Packet(bytes(memoryview(parts.data)), bytes(memoryview(parts.scales)))
        except TypeError:
            cause = "a packet's data and scales must be bytes, or arrays of them"
            raise UsageError(cause) from None
        if numerics.has_format_code:
            raise UsageError(f"a packet has one format; got {numerics.format}")
        if tensor_scale is None and parts.tensor_scale is not None:
            tensor_scale = float(np.uint32(parts.tensor_scale).view(np.float32))
        check_extras(numerics, tensor_scale)
        if numerics.is_nvfp4 and tensor_scale is None:
            raise UsageError("the bytes of nvfp4 do not hold its tensor scale, so it must be given")
        each = block_bits(layout, numerics.element.bits, size) // 8
        whole = (len(packet.data) // each * size,) if shape is None else _checked_shape(shape)
        blocking = Blocking(whole, axis, size)
        count = math.prod(blocking.grid)
        if len(packet.data) != count * each:
            wanted = f"a multiple of {each}" if shape is None else f"{count * each} for that shape"
            raise UsageError(
                f"{len(packet.data)} bytes are not {numerics.format} in {layout}: it needs {wanted}"
            )
        if len(packet.scales) != (apart := count if layout == PLANES else 0):
            raise UsageError(f"{layout} needs {apart} scales apart; got {len(packet.scales)}")
        scales, codes = from_packet(layout, numerics.element.bits, size, packet)
        g = None if tensor_scale is None else checked_tensor_scale(tensor_scale)
        arrays = blocking.join_scales(scales.copy()), blocking.join([codes.copy()])
        return cls(*arrays, numerics, axis, blocking.shape, g)


def quantize(
    x: ArrayLike,
    format: str,
    *,
    profile: str = "ocp",
    scale_rule: str | None = None,
    rounding: str | None = None,
    flush_subnormals: bool = False,
    nonfinite: str = "propagate",
    block_size: int | None = None,
    axis: int | None = -1,
    tensor_scale: float | None = None,
    random_bits: int | None = None,
    random: ArrayLike | None = None,
    seed: int | None = None,
    overflow: str = "saturating",
) -> MxTensor:
    """Convert an array of floats to an MX format.

    Args:
        x: A numpy array or a torch tensor, of float32, bfloat16 or float16. Float64 is first
            rounded to FP32, with a warning.
        format: The elements' format, such as `e4m3` or `nvfp4`.
        profile: `ocp` for the standard's rule, or `paper` for the paper's.
        scale_rule: How a block's largest value sets its scale. The default is `floor`.
        rounding: How an element is rounded. The default is `nearest-even`.
        flush_subnormals: Whether subnormal inputs count as zero.
        nonfinite: What NaN and infinity do in the `paper` profile: `propagate` or `skip`.
        block_size: The number of elements that share a scale. The default is 32, or 16 in `nvfp4`.
        axis: The axis that the blocks run along, or None to flatten the array.
        tensor_scale: The tensor scale of `nvfp4`. By default it is worked out from `x`.
        random_bits: The width of each random number in stochastic rounding. The default is 8.
        random: Each element's random number. By default these are drawn from `seed`.
        seed: The seed of those numbers. The default is 0.
        overflow: What happens to an element that is too large. The default is `saturating`. `e5m2`
            and `e4m3` also take `non-saturating`.
    """
    array = as_array(x)
    if is_float64(array.dtype):
        warnings.warn("float64 input is rounded to FP32 first", stacklevel=2)
        array = round_to(array, FP32.dtype)
    numerics = Numerics(
        format,
        profile=profile,
        scale_rule=scale_rule,
        rounding=rounding,
        flush_subnormals=flush_subnormals,
        nonfinite=nonfinite,
        block_size=block_size,  # type: ignore[arg-type]
        input_type=input_type_of(array).name,
        random_bits=random_bits,
        overflow=overflow,
    )
    check_extras(numerics, tensor_scale, seed)
    if random is None:
        bits = draw_random(numerics, array.shape, seed)
    else:
        bits = _checked_random(as_array(random), numerics, array.shape, seed)
    return convert(array, numerics, axis, tensor_scale=tensor_scale, random=bits)


def dequantize(tensor: MxTensor, dtype: DTypeLike = np.float32) -> NDArray[np.floating]:
    """Return the values of a tensor, as `tensor.dequantize(dtype)` does.

    Args:
        tensor: The tensor to decode.
        dtype: The type of the result.
    """
    return tensor.dequantize(dtype)


def convert(
    array: NDArray,
    numerics: Numerics,
    axis: int | None,
    encode: Encoder = engine.encode,
    *,
    tensor_scale: float | None = None,
    random: Words | None = None,
) -> MxTensor:
    """Convert an array of the input type as `quantize` does, with any block encoder."""
    check_extras(numerics, tensor_scale)
    words, g = array.view(numerics.input.word), None
    if tensor_scale is not None:
        g = checked_tensor_scale(tensor_scale)
    elif numerics.is_nvfp4:
        g = engine.default_tensor_scale(words, numerics)
    random = draw_random(numerics, array.shape) if random is None else random
    blocking = Blocking(array.shape, axis, numerics.block_size)
    scales = np.empty(math.prod(blocking.grid), np.uint8)

    def encoded() -> Iterator[Bytes]:
        random_pieces = None if random is None else blocking.pieces(random)
        for rows, blocks in blocking.pieces(words):
            bits = None if random_pieces is None else next(random_pieces)[1]
            scales[rows], codes = encode(blocks, numerics, side_words(g, len(blocks)), bits)
            yield codes

    codes = blocking.join(encoded())
    return MxTensor(blocking.join_scales(scales), codes, numerics, axis, array.shape, g)


def measure(array: NDArray, numerics: Numerics, axis: int | None = -1) -> Accuracy:
    """Convert `array` to MX, and return the error that this causes."""
    convert(array, numerics, axis, meter := engine.Meter())
    return meter.accuracy


def decode(
    tensor: MxTensor, output_type: str, decoder: Decoder = engine.decode, flush: bool = False
) -> NDArray:
    """Decode a tensor as `dequantize` does, with `decoder` to decode its blocks.

    `flush` flushes the outputs.
    """
    numerics = replace(tensor.numerics, flush_subnormals=flush)
    words = (decoder(s, c, numerics, output_type, side) for s, c, side in _pieces(tensor))
    return tensor.blocking.join(words).reshape(tensor.shape).view(INPUT_TYPES[output_type].dtype)


def check_extras(numerics: Numerics, tensor_scale: object = None, seed: object = None) -> None:
    """Refuse options with which a tensor cannot be converted, before any work is done."""
    if numerics.has_format_code:
        raise UsageError(
            f"quantize and convert take one format; {numerics.format} is hardware that chooses "
            "at run time"
        )
    if tensor_scale is not None:
        if not numerics.is_nvfp4:
            raise UsageError(f"a tensor scale needs format nvfp4, not {numerics.format}")
        checked_tensor_scale(tensor_scale)
    if seed is not None:
        if not numerics.random_bits:
            raise UsageError("a seed needs rounding stochastic")
        if not isinstance(seed, Integral) or int(seed) < 0:
            raise UsageError(f"a seed must be a whole number, 0 or more; got {seed!r}")


def draw_random(
    numerics: Numerics, shape: tuple[int, ...], seed: int | None = None, name: str | None = None
) -> Words | None:
    """Return each element's random number, if the rounding takes one.

    The tensor's `name` is part of the seed, so that each tensor has its own numbers.
    """
    if not numerics.random_bits:
        return None
    key = tuple((name or "").encode(errors="surrogatepass"))
    # numpy keeps a bit generator's raw stream the same in every release, but not a Generator's.
    generator = np.random.PCG64(np.random.SeedSequence(int(seed or 0), spawn_key=key))
    count = math.prod(shape)
    bits = generator.random_raw(-(-count // 4)).astype("<u8", copy=False).view("<u2")[:count]
    bits >>= 16 - numerics.random_bits
    return bits.reshape(shape)


def side_words(tensor_scale: np.float32 | None, blocks: int) -> Words | None:
    """Return the tensor scale's bits once for each block, or None if there is no tensor scale."""
    if tensor_scale is None:
        return None
    return np.broadcast_to(np.float32(tensor_scale).view(np.uint32), blocks)


def _pieces(tensor: MxTensor) -> Iterator[tuple[Bytes, Bytes, Words | None]]:
    scales, codes = _checked(tensor)
    for rows, blocks in tensor.blocking.pieces(codes):
        yield scales[rows], blocks, side_words(tensor.tensor_scale, len(blocks))


def _checked(tensor: MxTensor) -> tuple[Bytes, Bytes]:
    """Return the scales and codes. A tensor may be made by hand, so every use checks it here."""
    numerics = tensor.numerics
    if numerics.has_format_code or (numerics.is_nvfp4 and tensor.tensor_scale is None):
        raise UsageError(f"each block needs its {numerics.side}")
    if tensor.tensor_scale not in (None, 1) and not numerics.is_nvfp4:
        raise UsageError(f"a tensor scale needs format nvfp4, not {numerics.format}")
    return checked_parts(tensor.scales, tensor.codes, numerics, tensor.blocking)


def _checked_shape(shape: Any) -> tuple[int, ...]:
    try:
        return np.broadcast_to(np.uint8(0), shape).shape
    except (TypeError, ValueError):
        raise UsageError(f"{shape!r} is not a shape") from None


def _checked_random(
    random: NDArray, numerics: Numerics, shape: tuple[int, ...], seed: int | None
) -> Words:
    if not numerics.random_bits:
        raise UsageError("random needs rounding stochastic")
    if seed is not None:
        raise UsageError("give random or seed, not both")
    if random.shape != shape:
        raise UsageError(f"random must have the input's shape {shape}; got {random.shape}")
    top = (1 << numerics.random_bits) - 1
    # A negative number has high bits too.
    if random.dtype.kind not in "iu" or not 0 <= int(np.bitwise_or.reduce(random, None)) <= top:
        raise UsageError(f"random must hold integers from 0 to {top}; see random_bits")
    return random.astype(np.uint16, copy=False)
