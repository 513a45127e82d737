"""A sideband is one more Field: the line that the docs show, added to a copy of the package."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mx_pymtl

PAGE = Path(__file__).parent.parent / "docs" / "contributing.md"


@pytest.fixture
def cli_with_tag(tmp_path):
    package = shutil.copytree(Path(mx_pymtl.__file__).parent, tmp_path / "mx_pymtl")
    field = re.search(r"`(Field\(.*?\))`", PAGE.read_text("utf-8"))[1]
    fields, end = package / "units" / "mx.py", "return tuple(found)\n"
    fields.write_text(fields.read_text().replace(end, f"return (*found, {field})\n"))

    def run(words):
        command = [sys.executable, "-m", "mx_pymtl", *words.split(), "--block-size", "4"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return run


@pytest.mark.parametrize(
    "flags", ["--format e4m3+e2m1 --lanes 2 --stages 2 --packets", "--format e2m1 --decoder"]
)
@pytest.mark.flow
def test_every_level_carries_it(cli_with_tag, flags):
    done = cli_with_tag(f"verify --blocks 20 {flags}")
    assert (done.returncode, done.stderr) == (0, "")


def test_the_verilog_has_it_and_the_harness_checks_it(cli_with_tag, tmp_path):
    assert cli_with_tag("translate -o . --stages 1 --testbench").returncode == 0
    path = tmp_path / "mx_converter.sv"
    text = path.read_text()
    assert re.search(r"\[11:0] +m_axis_tuser", text)
    assert "m_axis_tuser[11:8] is the sender" in text
    path.write_text(text.replace("tag_s1 <= s_axis_tuser", "tag_s1 <= s_axis_tuser | 4'd1"))
    done = cli_with_tag("verify --stages 1 --interface axis --levels fl --verilog mx_converter.sv")
    assert (done.returncode, "tag" in done.stdout) == (1, True)


def test_a_layout_refuses_it_by_name(cli_with_tag):
    done = cli_with_tag("translate -o . --layout inline")
    assert done.returncode == 2
    assert "layout inline has no place for the field tag" in done.stderr


@pytest.mark.flow
def test_it_is_proved(cli_with_tag):
    done = cli_with_tag("prove --format e2m1 --lanes 2 --stages 1 --packets")
    assert (done.returncode, done.stderr) == (0, "")
