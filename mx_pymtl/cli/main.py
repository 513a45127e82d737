"""The command's entry point.

The exit status is 0 for success, 1 for a difference, 130 for an interrupt, and 2 for any other
failure.
"""

import argparse
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from mx_pymtl.cli import help_text
from mx_pymtl.cli.console import notice
from mx_pymtl.errors import MxError, UsageError
from mx_pymtl.support.tables import printable
from mx_pymtl.version import GENERATOR

_COMMANDS = ("translate", "verify", "prove", "explore", "convert", "decode")
_FAILED, _INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # A flag cut short would stop working when a later release adds one like it.
        super().__init__(allow_abbrev=False, formatter_class=help_text.HelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        arguments = sys.argv[1:] if arguments is None else arguments
        status = _run(arguments)
        print(end="", flush=True)
    # Python's own status for an exception is 1, which here means that a design is wrong.
    except BaseException as error:
        if isinstance(error, SystemExit) and not error.code:
            raise
        if _comes_from_interrupt(error):
            return _INTERRUPTED
        _drop_unwritable_output()
        with suppress(OSError):
            print(f"mx-pymtl: error: {printable(_cause(error))}", file=sys.stderr)
        return _FAILED
    return status


def _run(arguments: Sequence[str]) -> int:
    parser = _parser(*arguments[:1])
    if not arguments:
        parser.print_help()
        return 0
    args = parser.parse_args(arguments)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: notice(str(message))
        return int(args.run(args))


def _parser(first: str = "") -> _Parser:
    """Return the parser. If the `first` argument is a command, no other command is imported."""
    examples = help_text.examples_text(help_text.EXAMPLES)
    parser = _Parser(prog="mx-pymtl", description=help_text.SUMMARY, epilog=examples)
    parser.add_argument("--version", action="version", version=GENERATOR)
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name in [first] if first in _COMMANDS else _COMMANDS:
        command = import_module(f"mx_pymtl.cli.{name}")
        description = str(command.__doc__)
        subparser = commands.add_parser(
            name,
            help=description.splitlines()[0],
            usage=f"%(prog)s {command.USAGE}",
            description=description,
            epilog=help_text.examples_text(command.EXAMPLES),
        )
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def _comes_from_interrupt(error: BaseException | None) -> bool:
    """Return whether an interrupt caused `error`.

    A library may answer one with an error of its own.
    """
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _drop_unwritable_output() -> None:
    """Discard standard output if it cannot be written.

    Otherwise Python would complain again when it flushes the stream at exit, and change the status.
    """
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _cause(error: BaseException) -> str:
    if isinstance(error, MxError):
        return str(error)
    if isinstance(error, BrokenPipeError):
        return "the output was closed"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if isinstance(error, MemoryError):
        return "out of memory: each tensor must fit, about three times over"
    place = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{Path(place.filename).name}, line {place.lineno}"
    return f"unforeseen {type(error).__name__} in {where}: {str(error)[:300]}"
