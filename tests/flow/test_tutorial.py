"""The tutorial's commands run, and print the lines that it shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.flow

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_tutorial(tmp_path):
    shown = "".join(re.findall(r"^```console\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S))
    steps = [step.splitlines() for step in re.split(r"^\$ ", shown, flags=re.M)[1:]]
    assert steps
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command, *lines in steps:
        output = subprocess.check_output(command, shell=True, cwd=tmp_path, env=env, text=True)
        printed = [line.rstrip() for line in output.splitlines()]
        assert [line for line in lines if line not in printed] == [], command
    assert "[127:0] m_axis_tdata" in (tmp_path / "rtl" / "to_mx.sv").read_text()
