"""Status 1 means that a check found a difference. Nothing else may give it."""

import signal
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from mx_pymtl.support.tools import run_tool

COMMANDS = [
    "convert in.npy -o out.npz",
    "decode in.npz -o out.npy",
    "verify",
    "translate -o out",
    "explore -o out",
    "prove",
]


def failing(monkeypatch, command, error):
    def run(args):
        raise error

    monkeypatch.setattr(import_module(f"mx_pymtl.cli.{command.split()[0]}"), "run", run)


@pytest.mark.parametrize("error", [KeyError("free"), RecursionError("a\nb"), SystemExit(1)])
@pytest.mark.parametrize("command", COMMANDS)
def test_anything_unforeseen_is_one_line_and_status_2(refused, monkeypatch, command, error):
    failing(monkeypatch, command, error)
    assert f"unforeseen {type(error).__name__} in test_exit_status.py" in refused(command)


@pytest.mark.parametrize("command", COMMANDS)
def test_an_interrupt_is_130_even_inside_another_error(cli, monkeypatch, command):
    wrapped = RuntimeError("could not clean up")
    wrapped.__context__ = KeyboardInterrupt()
    for error in (KeyboardInterrupt(), wrapped):
        failing(monkeypatch, command, error)
        assert cli(command) == (130, "", "")


def test_an_interrupted_tool_is_an_interrupt():
    with pytest.raises(KeyboardInterrupt):
        run_tool("a tool", [sys.executable, "-c", f"raise SystemExit({128 + signal.SIGINT})"])


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_under_the_output_is_status_2(tmp_path):
    command = [sys.executable, "-m", "mx_pymtl", "translate", "--block-size", "2", "-o", tmp_path]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
