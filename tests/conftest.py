import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from mx_pymtl.cli.main import main
from mx_pymtl.harness import levels
from mx_pymtl.spec.layouts import Gearing
from mx_pymtl.units import assembly
from mx_pymtl.verilog import emit

_COMMON = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
settings.register_profile("quick", max_examples=25, derandomize=True, **_COMMON)
settings.register_profile("long", max_examples=500, derandomize=False, print_blob=True, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
# Elaboration makes millions of objects, which the collector would otherwise scan over and over.
gc.set_threshold(200_000)


def pytest_addoption(parser):
    parser.addoption("--line-trace", action="store_true", help="print each cycle of test_levels.py")


def pytest_ignore_collect(collection_path, config):
    """The flow tests import packages that the `test` extra does not install."""
    marks = config.option.markexpr
    is_wanted = not marks or ("flow" in marks and "not flow" not in marks)
    return (collection_path.name == "flow" and not is_wanted) or None


@pytest.fixture(autouse=True)
def _under_pymtl_flags(cmdline_opts):
    """Given --test-verilog, PyMTL3 skips every test without this fixture. Ours run the Verilog."""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(command, *more):
        status = main([*command.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def refused(cli, tmp_path):
    """Run a command that must fail in one line and change no file, and return that line."""

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def run(command, *more):
        before = contents()
        status, _, errors = cli(command, *more)
        (line,) = (line for line in errors.splitlines() if not line.startswith("note: "))
        assert status == 2
        assert line.startswith("mx-pymtl: error: ")
        assert contents() == before
        return line

    return run


@pytest.fixture
def tight_buffers(monkeypatch):
    """Take the slack out of every layout's buffer, in the RTL and in the cycle level alike."""

    def forget_the_units():
        for cached in (assembly.unit_of, assembly.unregistered_unit_of, levels._reused):
            cached.cache_clear()
        emit._printed.cache_clear()

    def limit(gearing):
        return (gearing.chunk if gearing.unpacks else gearing.bus) - gearing.stride

    forget_the_units()
    monkeypatch.setattr(Gearing, "limit", property(limit))
    yield
    forget_the_units()
