"""Users who place the RTL in their design will translate it with PyMTL3's own passes."""

import pytest
from designs import name_of, small, thinned
from pymtl3.passes.backends.verilog import VerilogTranslationImportPass

from mx_pymtl.harness import check, corner_stimulus
from mx_pymtl.harness.cases import with_stalls
from mx_pymtl.harness.levels import component_at
from mx_pymtl.verilog.stock import enable_stock_import

pytestmark = pytest.mark.flow

_FAST = {"optimize": "speed", "stages": 2, "register_outputs": True}


@pytest.mark.parametrize(
    "design",
    thinned(
        [
            small("e4m3", 2, scale_rule="rceil", stages=9, optimize="speed"),
            small("all", 2, input_type="fp16", rounding="stochastic", lanes=1, packets=True),
            small("nvfp4", 2, stages=2),
            small("all", 2, decoder=True, output_type="bf16", stages=1),
            small("e4m3+e2m1", input_type="bf16", lanes=2, layout="planes", flow_control="credit"),
            small("e3m2", decoder=True, output_type="bf16", lanes=2, layout="planes"),
            small("e2m1", 2, layout="planes", bus_bits=64, status=True, **_FAST),
            small(
                "e2m1", 2, decoder=True, lanes=4, layout="planes", bus_bits=32, status=True, **_FAST
            ),
            small("e5m2", dot=True, format_b="e2m1", addend=True, stages=1, output_type="bf16"),
            small("nvfp4", 2, dot=True, accumulate=True, stages=2),
        ],
        2,
    ),
    ids=name_of,
)
def test_pymtl3s_own_translator_gives_working_verilog(design, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    enable_stock_import(monkeypatch)
    unit = component_at("rtl", design)
    unit.elaborate()
    unit.set_metadata(VerilogTranslationImportPass.enable, True)
    imported = type(VerilogTranslationImportPass()(unit))
    check(design, with_stalls(design, corner_stimulus(design, 300)), ["cl", lambda _: imported()])
