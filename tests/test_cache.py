"""The cache keeps to its bound, and never takes a folder from a run that is still going."""

import subprocess
import sys

import pytest

from mx_pymtl import MxError
from mx_pymtl.support.cache import cache_entry, digest

RUN = """
import sys
from mx_pymtl.support import cache
for name in sys.argv[1:]:
    with cache.cache_entry("test", cache.digest(name)) as folder:
        if not (folder / name).exists():
            (folder / name).write_bytes(bytes(400_000))
print("ready", flush=True)
sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def small_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MX_PYMTL_CACHE", str(tmp_path))
    monkeypatch.setenv("MX_PYMTL_CACHE_MB", "1")


def start(names):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    run = subprocess.Popen([sys.executable, "-c", RUN, *names], text=True, **pipes)
    assert run.stdout.readline() == "ready\n"
    return run


def use(names):
    start(names).communicate()


def held(root):
    return "".join(sorted(path.name for path in root.glob("test/*/?")))


def test_the_least_recently_used_entry_goes_first(tmp_path):
    use("aba")
    assert held(tmp_path) == "ab"
    use("c")
    assert held(tmp_path) == "ac"


def test_a_run_keeps_its_entries_until_it_ends_however_it_ends(tmp_path):
    with start("a") as living:
        use("b")
        use("cd")
        assert held(tmp_path) == "acd"
        living.kill()
    use("e")
    assert held(tmp_path) == "de"
    assert len(list(tmp_path.glob("leases/*.keys"))) == 1


def test_files_that_are_not_entries_are_left_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("MX_PYMTL_CACHE_MB", "0")
    mine = tmp_path / "photos" / "2020" / "sea.png"
    mine.parent.mkdir(parents=True)
    mine.write_bytes(b"blue")
    use("a")
    use("b")
    assert (held(tmp_path), mine.read_bytes()) == ("b", b"blue")


def test_a_bound_that_is_no_number_is_refused(monkeypatch):
    monkeypatch.setenv("MX_PYMTL_CACHE_MB", "2G")
    with pytest.raises(MxError, match="MX_PYMTL_CACHE_MB"), cache_entry("test", digest("a")):
        pass
