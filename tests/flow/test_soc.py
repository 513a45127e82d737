"""The converter and the decoder between two real DMAs, driven by firmware."""

import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.flow

FOLDER = Path(__file__).parents[2] / "sim" / "soc"


def test_the_firmware_finds_the_bytes_of_the_model_and_not_those_of_another(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    soc = runpy.run_path(str(FOLDER / "run.py"))
    soc["build_hardware"](tmp_path)
    soc["build_firmware"](tmp_path)
    is_right, said = soc["simulate"](tmp_path)
    assert is_right, said
    assert said in (FOLDER.parents[1] / "docs" / "memory.md").read_text("utf-8")

    soc["build_firmware"](tmp_path, f"{soc['CONVERTER']} --rounding toward-zero")
    is_right, said = soc["simulate"](tmp_path)
    assert not is_right
    assert "WRONG: the packet" in said
