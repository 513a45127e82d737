"""Running external programs, with short errors."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from mx_pymtl.errors import ToolError


class OutOfTimeError(ToolError):
    """The error for a tool that was stopped at its time limit, before it gave an answer."""


def run_tool(
    label: str,
    command: Sequence[str | Path],
    folder: Path | None = None,
    *,
    env: Mapping[str, str] | None = None,
    timeout: float | None = None,
) -> str:
    """Run `command`, and return what it printed. No shell is used, so the arguments stay text."""
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            timeout=timeout,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise OutOfTimeError(f"{label} ran out of time") from None
    except OSError as error:
        raise ToolError(f"cannot run {label}: {error.strerror}") from None
    if done.returncode in (-signal.SIGINT, 128 + signal.SIGINT):
        raise KeyboardInterrupt
    if done.returncode:
        lines = done.stdout.strip().splitlines() or [f"exit status {done.returncode}"]
        cause = next((line for line in lines if "error" in line.lower()), lines[-1])
        raise ToolError(f"{label} failed: {cause.strip()[:300]}")
    return done.stdout


@contextmanager
def extra_needed(extra: str) -> Iterator[None]:
    """End a script with a short message if an import in this block needs the missing `extra`."""
    try:
        yield
    except ModuleNotFoundError as error:
        script = Path(sys.argv[0]).name
        advice = f"run pip install '.[{extra}]' in a clone of mx-pymtl"
        print(f"{script}: error: {error.name} is missing; {advice}", file=sys.stderr)
        sys.exit(2)
