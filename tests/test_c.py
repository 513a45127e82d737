"""The C against `fl/`: the library behind `quantize`, and the model that `translate` writes."""

import ctypes
import os
import pickle
import platform
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from designs import name_of, small
from hypothesis import given, settings
from hypothesis import strategies as st

from mx_pymtl import DecoderFL, Design, Numerics, Packet, quantize
from mx_pymtl.c.library import VECTOR_KINDS, Library, Sums, installed
from mx_pymtl.errors import UsageError
from mx_pymtl.fl.blocks import decode_words, encode_blocks
from mx_pymtl.harness import corner_stimulus, simulate
from mx_pymtl.harness.strategies import stimuli
from mx_pymtl.spec.formats import ELEMENTS, FORMATS, INPUT_TYPES
from mx_pymtl.spec.options import BLOCK_SIZES, NONFINITE, ROUNDINGS, SCALE_RULES
from mx_pymtl.tensors import engine
from mx_pymtl.tensors.accuracy import accuracy_of

PACKAGE = Path(engine.__file__).parent.parent


def libraries():
    assert installed(), "the C was not built: install the package with a C compiler"
    return [replace(installed(), widest=kind) for kind in VECTOR_KINDS]


def numerics_of(name):
    shared = {
        "input_type": st.sampled_from(list(INPUT_TYPES)),
        "block_size": st.sampled_from(BLOCK_SIZES),
    }
    if name.startswith("paper "):
        paper = {"profile": st.just("paper"), "nonfinite": st.sampled_from(NONFINITE)}
        return st.builds(Numerics, st.just(name[6:]), **shared, **paper)
    shared["flush_subnormals"] = st.booleans()
    if name == "nvfp4":
        return st.builds(Numerics, st.just(name), **shared)
    shared["scale_rule"] = st.sampled_from(SCALE_RULES)
    nearest = st.builds(Numerics, st.just(name), rounding=st.sampled_from(ROUNDINGS), **shared)
    bits = st.integers(1, 16)
    return nearest | st.builds(
        Numerics, st.just(name), rounding=st.just("stochastic"), random_bits=bits, **shared
    )


NAMES = [*ELEMENTS, "nvfp4", *(f"paper {name}" for name in FORMATS)]


def assert_converts_alike(blocks, numerics, g=0, random=None):
    side = np.full(len(blocks), g, np.uint32) if numerics.side else None
    wanted = encode_blocks(blocks, numerics, side, random)
    for library in libraries():
        for got, part in zip(
            library.convert(blocks, numerics, g, random, None), wanted, strict=True
        ):
            np.testing.assert_array_equal(got, part)
    return wanted, side


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=settings().max_examples // 2)
@given(data=st.data())
def test_converting_and_its_accuracy_for_every_option(name, data):
    numerics = data.draw(numerics_of(name))
    stimulus = data.draw(stimuli(Design(numerics), 256 // numerics.block_size))
    blocks, random = stimulus.blocks, stimulus.random_bits
    g = int(stimulus.tensor_scales[0]) if numerics.side else 0
    wanted, side = assert_converts_alike(blocks, numerics, g, random)
    if not numerics.side or 27 <= g >> 23 < 227:
        installed().convert(blocks, numerics, g, random, sums := Sums())
        figures = dict(vars(accuracy_of(blocks, *wanted, numerics, side)))
        assert figures.pop("overflowed") == 0
        for figure, value in figures.items():
            assert getattr(sums, figure) == pytest.approx(value, rel=1e-9, abs=0), figure


def ordinary_blocks(numerics):
    """Blocks that take the library's shortcut: every tie, and its neighbours, at three scales."""
    element, kind = numerics.element, numerics.input
    tops = np.arange(24 << 8, dtype=np.uint32) << 15
    below = (tops[:, None] + np.uint32([0, 1, 0x100, 0x4000, 0x7FFF])).ravel()
    rows = []
    for field in (element.emax + element.bias + element.mantissa_bits + 2, 130, 254):
        leader = (field + 1 << 23) - 1
        rest = np.maximum(leader - below.astype(np.int64), 0).astype(np.uint32)
        rest[::3] |= np.uint32(1 << 31)
        rest = np.resize(rest, (len(rest) // 31 + 1, 31))
        rows += [np.insert(rest, 0, leader - (1 << 22), axis=1), np.uint32([[0, 1 << 31] * 16])]
    return (np.concatenate(rows) >> 32 - kind.bits).astype(kind.word)


@pytest.mark.parametrize("name", ELEMENTS)
def test_the_shortcut_for_ordinary_blocks(name):
    for rounding, kind in zip(ROUNDINGS * 2, ["fp32"] * 3 + ["bf16"] * 3, strict=True):
        numerics = Numerics(name, rounding=rounding, input_type=kind)
        assert_converts_alike(ordinary_blocks(numerics), numerics)


@pytest.mark.parametrize("name", NAMES)
def test_decoding_every_scale_with_every_code(name):
    options = {"format": name[6:], "profile": "paper"} if " " in name else {"format": name}
    scales = np.arange(256, dtype=np.uint8).repeat(2)
    codes = np.resize(np.arange(256, dtype=np.uint8), (512, 128))
    gs = [27 << 23, 0x3FD9999A, 0x33FFFFFF, (227 << 23) - 1, 227 << 23, 0xBF800000]
    for turn, kind in enumerate([*INPUT_TYPES.values()] * 2):
        numerics = Numerics(
            **options, block_size=128, flush_subnormals=turn > 2 and " " not in name
        )
        for g in gs if numerics.side else [0]:
            wanted = decode_words(scales, codes, numerics, kind.name, np.full(512, g, np.uint32))
            for library in libraries():
                got = library.decode(scales, codes, numerics, kind, g)
                np.testing.assert_array_equal(got, wanted)


@pytest.mark.exhaustive
@pytest.mark.parametrize("kind", ["bf16", "fp16"])
@pytest.mark.parametrize("name", NAMES)
def test_every_16_bit_value_under_every_scale(name, kind):
    """Each block is led by the value that gives it its scale, so none of the rest is larger."""
    options = {"format": name[6:], "profile": "paper"} if " " in name else {"format": name}
    plain = Numerics(**options, input_type=kind, block_size=128)
    every = np.arange(1 << 16, dtype=np.uint16)
    g = 0x3FD9999A if plain.side else 0
    leaders = np.pad(every[: 1 << 15, None], [(0, 0), (0, 127)])
    is_ocp = name in ELEMENTS
    for rule in SCALE_RULES if is_ocp else ():
        assert_converts_alike(leaders, replace(plain, scale_rule=rule), g)
    variants = [replace(plain, rounding=each) for each in ROUNDINGS] if is_ocp else [plain]
    other = {"nonfinite": "skip"} if plain.is_paper else {"flush_subnormals": True}
    variants.append(replace(plain, **other))
    (scales, _), _ = assert_converts_alike(leaders, plain, g)
    draw = np.random.default_rng(0).integers
    for scale in np.unique(scales):
        leader = np.flatnonzero(scales == scale).max()
        rest = np.resize(below := every[every & 0x7FFF <= leader], (len(below) // 127 + 1, 127))
        blocks = np.insert(rest, 0, leader, axis=1)
        for numerics in variants:
            random = draw(1 << (numerics.random_bits or 0), size=blocks.shape, dtype=np.uint16)
            assert_converts_alike(blocks, numerics, g, random)


@pytest.mark.parametrize("is_compiled", [True, False])
def test_a_tensor_made_by_hand_is_checked_alike(monkeypatch, is_compiled):
    if not is_compiled:
        monkeypatch.setattr(engine, "installed", lambda: None)
    ones = np.ones((4, 64), np.float32)
    tensor = quantize(ones, "e4m3")
    assert (replace(tensor, scales=tensor.scales[0, 0]).dequantize() == ones).all()
    for cause, wrong in {
        "needs its tensor_scale": replace(quantize(ones, "nvfp4"), tensor_scale=None),
        "needs its format_code": replace(tensor, numerics=Numerics("all")),
        "needs 8 scales and 256 codes; got 4 and 256": replace(tensor, scales=tensor.scales[:2]),
        "got 8 and 128": replace(tensor, codes=tensor.codes[:2]),
    }.items():
        for use in (wrong.dequantize, partial(wrong.to_packet, "planes")):
            with pytest.raises(UsageError, match=cause):
                use()


def test_a_tensor_that_an_earlier_release_pickled_loads():
    values = np.arange(8, dtype=np.float32)
    today = pickle.dumps(quantize(values, "e4m3"), protocol=0)
    earlier = today.replace(b"mx_pymtl.tensors.tensor", b"mx_pymtl.fl.tensor")
    assert earlier != today
    assert (pickle.loads(earlier).dequantize() == values).all()


def test_the_objects_that_the_last_release_pickled_load():
    path = Path(__file__).parent / "released" / "13bd422_objects.pickle"
    loaded = pickle.loads(path.read_bytes())
    flags = "--format e2m1 --stages 2 --lanes 8 --layout inline --flow-control credit"
    assert (loaded["design"].flags(), loaded["design"].latency) == (flags, 10)
    assert loaded["tensor"].dequantize().tolist() == [1, -2, 3, 6]
    assert loaded["tensor"].to_packet("inline") == loaded["packet"]
    assert loaded["beat"] == ((1, 2), True)


def test_without_the_library_numpy_gives_the_same(monkeypatch, cli):
    values = np.random.default_rng(0).standard_normal((5, 70), np.float32)
    values[1, 3] = np.nan
    np.save("x.npy", values)

    def results():
        tensors = quantize(values, "nvfp4"), quantize(values, "e2m2", rounding="stochastic", seed=3)
        parts = [(t.scales, t.codes, t.dequantize()) for t in tensors]
        return [a.tobytes() for each in parts for a in each], cli("convert x.npy -o y.npz")

    compiled = results()
    monkeypatch.setattr(engine, "installed", lambda: None)
    assert results() == compiled


IN_A_COPY = """
import numpy as np, mx_pymtl
for _ in range(2):
    print(mx_pymtl.quantize(np.float32([6, 1]), "e2m1").codes.tolist())
"""


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("true", None),
        ("echo '/* An edit. */' >> mx_pymtl/c/rule.h", "built from other sources"),
        ("rm mx_pymtl/c/*.so", "Install a C compiler"),
        ("rm mx_pymtl/c/*.so; touch pyproject.toml", "imported from its sources"),
        ("for f in mx_pymtl/c/*.so; do : > $f; done", "does not load"),
    ],
)
def test_the_slow_path_is_announced_once_with_its_cause(tmp_path, change, cause):
    shutil.copytree(PACKAGE, tmp_path / "mx_pymtl")
    subprocess.run(change, shell=True, cwd=tmp_path, check=True)
    command = [sys.executable, "-W", "always", "-c", IN_A_COPY]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "[7, 2]\n" * 2
    assert done.stderr.count(cause) == 1 if cause else not done.stderr


def compiler(*arguments, name=None):
    subprocess.run([name or os.environ.get("CC", "gcc"), *map(str, arguments)], check=True)


MODELS = [
    small("e4m3+e2m1+int8", rounding="stochastic", random_bits=5, input_type="bf16"),
    small("nvfp4", 16, flush_subnormals=True, input_type="fp16"),
    small("e2m3", profile="paper", nonfinite="skip"),
    small("int3", decoder=True, output_type="fp16"),
    small("e5m2", 32, scale_rule="fit", rounding="toward-zero"),
]
STRICT = ["-pedantic", "-Wall", "-Wextra", "-Werror", "-O2"]


@pytest.mark.parametrize("design", MODELS, ids=name_of)
@pytest.mark.flow
def test_the_model_is_clean_c99_and_cpp_and_has_the_bits(cli, tmp_path, design):
    for top in ("one", "two"):
        assert cli(f"translate -o . --c-model --name {top} {design.flags()}")[0] == 0
    compiler("-xc++", *STRICT, "-fPIC", "-c", "two_model.c")
    compiler("-std=c99", *STRICT, "-fPIC", "-shared", "one_model.c", "two_model.o", "-o", "m.so")
    models = ctypes.CDLL(str(tmp_path / "m.so"))
    numerics = replace(design.numerics, input_type=design.float_type.name)
    assert hasattr(models, "one_decode") != numerics.is_paper

    given = corner_stimulus(Design(numerics), 300)
    sides = np.uint32(getattr(given, f"{numerics.side}s") if numerics.side else [0xABCD] * 300)
    scales, codes = encode_blocks(given.blocks, numerics, sides, given.random_bits)
    values = decode_words(scales, codes, numerics, numerics.input_type, sides)
    junk = np.uint32(0xFFFF0000 if numerics.input.bits == 16 else 0)
    for n, block in enumerate(given.blocks | junk):
        top, side = ("one", "two")[n % 2], ctypes.c_uint32(sides[n])
        random = np.uint16(given.random_bits[n]).ctypes if numerics.random_bits else None
        scale, got, back = np.zeros(1, np.uint8), np.zeros_like(codes[n]), np.zeros_like(block)
        models[f"{top}_convert"](block.ctypes, side, random, scale.ctypes, got.ctypes)
        assert (scale[0], got.tolist()) == (scales[n], codes[n].tolist())
        if not numerics.is_paper:
            models[f"{top}_decode"](int(scale[0]), got.ctypes, side, back.ctypes)
            assert back.tolist() == values[n].tolist()


PACKET_MODELS = [
    small("e3m2+e2m1", 8, layout="inline", rounding="stochastic", input_type="bf16"),
    small("e2m1", 32, layout="gguf"),
    small("e4m3", profile="paper", layout="planes", input_type="fp16"),
    small("nvfp4", layout="planes"),
]


@pytest.mark.parametrize("design", PACKET_MODELS, ids=name_of)
def test_the_model_gives_the_packets_of_the_hardware(cli, tmp_path, design):
    assert cli(f"translate -o . --c-model --name mx {design.flags()}")[0] == 0
    compiler("-xc++", *STRICT, "-c", "mx_model.c")
    compiler("-std=c99", *STRICT, "-fPIC", "-shared", "mx_model.c", "-o", "m.so")
    model, numerics = ctypes.CDLL(str(tmp_path / "m.so")), design.numerics
    count, is_planes = 3 * numerics.block_size - 1, design.layout == "planes"
    given = replace(corner_stimulus(design, 3), lengths=(count,))
    side = getattr(given, f"{numerics.side}s")[0] if numerics.side else 0
    side, size = ctypes.c_uint32(side), ctypes.c_size_t
    trace = simulate(design, given, "cl")
    wanted = trace.data[trace.keep != 0].tolist()

    random = np.uint16(given.random_bits).ctypes if numerics.random_bits else None
    data, scales = np.full(len(wanted) + 1, 0xA5, np.uint8), np.zeros(3, np.uint8)
    ends = data.ctypes, scales.ctypes if is_planes else None
    made = model.mx_convert_packet(given.blocks.ctypes, size(count), side, random, *ends)
    assert made == model.mx_packet_bytes(size(count), side) == len(wanted)
    assert model.mx_packet_blocks(size(count)) == 3
    assert data.tolist() == [*wanted, 0xA5]
    assert not is_planes or scales.tolist() == trace.scale_data.ravel().tolist()
    if numerics.is_paper:
        return

    decoder = DecoderFL(replace(design, decoder=True, output_type=numerics.input_type))
    decoder.elaborate()
    sides = {numerics.side: side.value} if numerics.side else {}
    cut = Packet(bytes(wanted[:-1]), scales.tobytes(), **sides)
    floats = np.zeros(count + 1, numerics.input.word)
    length = size(len(cut.data))
    assert model.mx_decode_packet(data.ctypes, length, ends[1], side, floats.ctypes) == count + 1
    assert floats.tolist() == list(decoder.decode(cut).values)


@pytest.mark.flow
def test_clang_builds_a_clean_model_and_a_vectorised_library_with_the_same_bits(cli, tmp_path):
    for design in [*MODELS, *PACKET_MODELS]:
        assert cli(f"translate -o . --c-model --name one {design.flags()}")[0] == 0
        compiler("-std=c99", *STRICT, "-c", "one_model.c", name="clang")
    flags = ["-std=c99", *STRICT, "-O3", "-fno-trapping-math", "-fPIC", PACKAGE / "c" / "blocks.c"]
    compiler(*flags, "-S", name="clang")
    if platform.machine() == "x86_64":
        assembly = Path("blocks.s").read_text()
        assert re.search(r"vpmaxud.*%ymm", assembly)
        assert re.search(r"vpmaxud.*%zmm", assembly)
    compiler("blocks.s", "-shared", "-o", "clang.so", name="clang")
    library = Library(ctypes.CDLL(str(tmp_path / "clang.so")))
    for numerics in (Numerics("e4m3"), Numerics("int8", rounding="toward-zero"), Numerics("nvfp4")):
        given = corner_stimulus(Design(numerics), 300).blocks
        blocks = np.concatenate([ordinary_blocks(numerics).reshape(-1, given.shape[1]), given])
        g = 0x3FD9999A if numerics.side else 0
        wanted = encode_blocks(blocks, numerics, np.full(len(blocks), g, np.uint32))
        for got, part in zip(library.convert(blocks, numerics, g, None, None), wanted, strict=True):
            np.testing.assert_array_equal(got, part)


# Random bits go through every option, in each rounding mode, and with flush-to-zero set.
UNDER_SANITISERS = """
import ctypes, itertools, sys
import numpy as np
from mx_pymtl import Numerics
from mx_pymtl.c.library import Library, Sums, installed
from mx_pymtl.spec.formats import ELEMENTS, FORMATS
from mx_pymtl.spec.numerics import every_numerics

checked, random = Library(ctypes.CDLL("./checked.so"), 0), np.random.default_rng(0)
stochastic = {"rounding": "stochastic", "random_bits": 16}
every = every_numerics()[::3] + [
    Numerics(name, input_type=kind, block_size=size, **options)
    for kind, size in (("fp32", 2), ("bf16", 128), ("fp16", 16))
    for name, options in [("nvfp4", {}), *((n, stochastic) for n in ELEMENTS)]
]
for numerics, mode in zip(every, itertools.cycle(range(4))):
    kind, shape = numerics.input, (1 + 1100 // numerics.block_size, numerics.block_size)
    words = random.integers(1 << kind.bits, size=shape)
    words >>= random.choice([0, 0, 5, 9, 32], (shape[0], 1))
    # The first tile is finite and large, so that it takes the library's shortcut.
    ordinary = words[: 1024 // shape[1]] & ~(1 << kind.bits - 3) | 1 << kind.bits - 2
    words = np.concatenate([ordinary, words])
    shape = words.shape
    words, r = words.astype(kind.word), random.integers(1 << 16, size=shape, dtype=np.uint16)
    g = int(random.choice([0x3FD9999A, 27 << 23, 226 << 23, 0xFFFFFFFF]))
    scales, codes = random.integers(256, size=shape[0], dtype=np.uint8), r.astype(np.uint8)

    def results(library):
        made = library.convert(words, numerics, g, r, Sums())
        parts = *made, library.decode(scales, codes, numerics, kind, g)
        return [part.tobytes() for part in parts], library.largest_finite(words, numerics)

    wanted = results(installed())
    checked.code.set_mode(mode, 1)
    got = results(checked), results(installed())
    checked.code.set_mode(0, 0)
    assert got == (wanted, wanted), numerics
print(len(every))
"""
SET_MODE = """
#include <fenv.h>
#include <xmmintrin.h>
void set_mode(int mode, int flushes) {
  static const int modes[] = {FE_TONEAREST, FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO};
  fesetround(modes[mode]);
  _mm_setcsr(flushes ? _mm_getcsr() | 0x8040 : _mm_getcsr() & ~0x8040u);
}
"""


@pytest.mark.flow
def test_under_the_sanitisers_in_every_rounding_mode_with_flush_to_zero(tmp_path):
    (tmp_path / "mode.c").write_text(SET_MODE)
    checks = "-fsanitize=address,undefined,float-cast-overflow,float-divide-by-zero"
    sources = PACKAGE / "c" / "blocks.c", tmp_path / "mode.c"
    flags = ["-std=c99", checks, "-fno-sanitize-recover=all", "-shared", "-fPIC"]
    compiler(*flags, *sources, "-lm", "-o", tmp_path / "checked.so")
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    env = {**os.environ, "LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0"}
    command = [sys.executable, "-c", UNDER_SANITISERS]
    assert int(subprocess.check_output(command, cwd=tmp_path, env=env)) > 600
