"""The `fastdyn` command.

A subcommand is a module with `add_arguments(parser)` and `execute(arguments)`, whose docstring is its help.
It imports what is slow to load inside `execute`, so that `fastdyn --help` answers at once.
"""

import argparse
import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from fastdyn.cli import check, compare, creep, example, mesh, plot, run
from fastdyn.cli.report import printable
from fastdyn.errors import FastdynWarning, InputError, RunError
from fastdyn.parallel.team import abandon_team, launched_as

_COMMANDS = (run, check, example, mesh, plot, creep, compare)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no error
    parser = _parser()
    arguments = parser.parse_args(argv)
    if "execute" not in arguments:
        parser.print_help()
        return 0
    with contextlib.ExitStack() as stack:
        if launched_as()[1] > 0:  # all ranks meet the same errors, and the first one speaks
            if arguments.execute is not run.execute:
                return 0
            nowhere = stack.enter_context(open(os.devnull, "w"))
            stack.enter_context(contextlib.redirect_stdout(nowhere))
            stack.enter_context(contextlib.redirect_stderr(nowhere))
        return _execute(arguments)


def _execute(arguments: argparse.Namespace) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", FastdynWarning)
            warnings.showwarning = _show_warning
            arguments.execute(arguments)
        sys.stdout.flush()
    except InputError as error:
        return _stop(2, f"error: {error}")
    except RunError as error:
        return _stop(3, f"error: {error}")
    except MemoryError:
        abandon_team()
        return _stop(3, "error: out of memory. Use a coarser mesh; `fastdyn check` says what a case needs.")
    except KeyboardInterrupt:
        return _stop(130, "Interrupted.")
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception:
        abandon_team()
        raise
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastdyn",
        description="Explicit finite-element dynamics for long runs with very many impacts.",
        epilog="To start, try: fastdyn example ring",
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in _COMMANDS:
        name = command.__name__.rpartition(".")[2]
        subparser = subparsers.add_parser(name, help=command.__doc__, description=command.__doc__)
        command.add_arguments(subparser)
        subparser.set_defaults(execute=command.execute)
    return parser


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"fastdyn {version('fastdyn')}")
        parser.exit()


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(printable(f"warning: {message}"), file=sys.stderr)


def _stop(status: int, message: str) -> int:
    print(printable(message), file=sys.stderr)
    return status
