"""An output appears whole or not at all, and leaves nothing else changed."""

import errno
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from models import raw, save_model

W = np.ones((2, 32), np.float32)
# The command, which tells itself to end once it has begun to write.
ENDED = """
import os, sys
from mx_pymtl.cli.main import main
os.fsync = lambda file: os.kill(os.getpid(), int(sys.argv[1]))
sys.exit(main(sys.argv[2:]))
"""


@pytest.fixture(autouse=True)
def _inputs(cli):
    np.save("w.npy", W)
    save_model({"a.safetensors": {"w": raw("F32", W)}})
    Path("empty").mkdir()


def everything():
    return sorted(Path().rglob("*"))


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize("job", ["w.npy -o y.hex", "model -o mx", "model -o empty"])
def test_a_signal_leaves_nothing_behind(job, ending):
    before, command = everything(), [sys.executable, "-c", ENDED, f"{ending:d}", "convert"]
    done = subprocess.run(
        [*command, *job.split()],
        preexec_fn=lambda: signal.signal(ending, signal.SIG_DFL),
        check=False,
    )
    assert (done.returncode, everything()) == (-ending, before)


def test_an_empty_folder_is_filled_and_not_replaced(cli, monkeypatch):
    """So it may be a mount point, which no rename can replace."""
    monkeypatch.chdir("empty")
    Path("lost+found").mkdir()
    assert cli("convert ../model -o .")[0] == 0
    assert Path.cwd().samefile("../empty")
    assert {path.name for path in Path().iterdir()} == {
        "a.safetensors",
        "model.safetensors.index.json",
        "lost+found",
    }


@pytest.mark.parametrize("fails", [1, 2])
@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("convert w.npy -o y.hex", "y_stimulus.hex and y_expected.hex"),
        ("translate -o empty --block-size 2 --fusesoc", "empty/mx_converter.sv"),
        ("convert model -o empty", "empty/"),
    ],
)
def test_a_full_disk_leaves_none_of_the_files(refused, monkeypatch, command, named, fails):
    synced = []

    def sync(file):
        synced.append(file)
        if len(synced) == fails:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", sync)
    line = refused(command)
    assert f"cannot write {named}" in line
    assert ("No space left" in line, ".partial" in line) == (True, False)


def test_a_full_cache_is_not_blamed_on_the_output(refused, monkeypatch, tmp_path_factory):
    def write(path, *args, **more):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setenv("MX_PYMTL_CACHE", str(cache := tmp_path_factory.mktemp("cache")))
    monkeypatch.setattr(Path, "write_text", write)
    line = refused("convert w.npy -o y.npz --level verilog --block-size 64 --lanes 1")
    assert f"cannot use the cache in {cache}: No space left" in line


def test_a_replaced_file_keeps_its_mode_and_a_link_stays_a_link(cli):
    Path("empty/private.npz").touch(0o600)
    Path("y.npz").symlink_to("empty/private.npz")
    assert cli("convert w.npy -o y.npz")[0] == 0
    assert Path("y.npz").is_symlink()
    assert stat.S_IMODE(Path("empty/private.npz").stat().st_mode) == 0o600
    assert np.load("empty/private.npz")["scales"].tolist() == [[119], [119]]


def test_what_is_no_ordinary_file_is_never_replaced(cli):
    os.mkfifo("pipe")
    Path("y.npz").symlink_to("pipe")
    status, _, errors = cli("convert w.npy -o y.npz")
    assert (status, "not an ordinary file" in errors, Path("pipe").is_fifo()) == (2, True, True)
