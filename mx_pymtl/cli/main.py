"""The entry point: exit status 0 is done, 1 a difference, and 2 bad usage, input or tools."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import NoReturn

from mx_pymtl.cli import convert, decode, explore, prove, translate, verify
from mx_pymtl.cli.console import printable
from mx_pymtl.errors import MxError, UsageError

_COMMANDS = (convert, decode, verify, translate, explore, prove)
_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def main(arguments: Sequence[str] | None = None) -> int:
    # A flag cut short would stop working when a later release adds one like it.
    parser = _Parser(
        prog="mx-pymtl", description="Microscaling converter hardware.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"mx-pymtl {version('mx-pymtl')}")
    names = [command.__name__.rpartition(".")[2] for command in _COMMANDS]
    commands = parser.add_subparsers(required=True, metavar="{" + ",".join(names) + "}")
    for name, command in zip(names, _COMMANDS, strict=True):
        summary = command.__doc__
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    try:
        args = parser.parse_args(arguments)
        return int(args.run(args))
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python would complain again when it flushes the closed stream at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        cause = "the output was closed"
    except MxError as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        cause = "out of memory: each tensor must fit, about three times over"
    print(f"mx-pymtl: error: {printable(cause)}", file=sys.stderr)
    return 2
