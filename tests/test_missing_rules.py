"""A scale rule or a rounding that only the table of options knows must fail at every level."""

import numpy as np
import pytest
from designs import small

from mx_pymtl import MxError, Numerics, quantize, to_verilog
from mx_pymtl.export.c_model import c_model_files
from mx_pymtl.files.converted import _oldest_version
from mx_pymtl.fl.blocks import encode_blocks
from mx_pymtl.formal.claims.judge import Judge
from mx_pymtl.spec.options import OPTIONS


@pytest.fixture(params=["scale_rule", "rounding"])
def novel(request, monkeypatch):
    """Add the value `novel` to one option, and return the keyword that chooses it."""
    option = OPTIONS[request.param]
    monkeypatch.setitem(vars(option), "values", (*option.values, "novel"))
    return {request.param: "novel"}


def test_the_c_refuses_it(novel):
    with pytest.raises(MxError, match="novel is not built in the C"):
        quantize(np.ones(32, np.float32), "e4m3", **novel)
    with pytest.raises(MxError, match="novel is not built in the C"):
        c_model_files(small("e4m3", **novel), "top")


def test_the_functional_level_refuses_it(novel):
    with pytest.raises(MxError, match="novel is not built in the functional level"):
        encode_blocks(np.zeros((1, 32), np.uint32), Numerics("e4m3", **novel))


@pytest.mark.parametrize("name", ["e4m3", "e2m1", "int8", "all"])
def test_the_rtl_refuses_it(novel, name):
    with pytest.raises(MxError, match="novel is not built in the RTL"):
        to_verilog(small(name, **novel))


def test_the_proof_refuses_it(novel):
    with pytest.raises(MxError, match="novel is not built in the proof"):
        Judge(small("e4m3", **novel))


def test_the_file_format_refuses_it(novel):
    with pytest.raises(MxError, match="novel is not built in the file format"):
        _oldest_version(Numerics("e4m3", **novel))
