"""The `wpq` command.

Each subcommand is a module here with `add_parser(subparsers)`, which sets `run` as a default. The modules import
numpy, Pillow and numba only inside `run`, so that `wpq --help` and `wpq info` start at once.
"""

import argparse
import atexit
import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import wpq
from wpq.cli.messages import describe_failure, warnings_as_lines
from wpq.cli.progress import say

SUBCOMMANDS = ("encode", "decode", "info", "inspect", "bench", "filters", "design", "warm_up")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)  # or any new flag could break a script that shortens another

    def error(self, message: str) -> NoReturn:
        say(f"{self.prog}: {message}; see `{self.prog} --help`")
        self.exit(2)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="wpq", description="An image codec that searches for the best basis of each picture.")
    parser.add_argument("--version", action="version", version=f"wpq {wpq.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in SUBCOMMANDS:
        importlib.import_module(f"wpq.cli.{name}").add_parser(subparsers)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 0, 1 for a failure, 2 for a wrong command line."""
    atexit.register(gc.freeze)  # spares the exit a long, useless collection of numba's objects
    try:
        args = build_parser().parse_args(arguments)
        with warnings_as_lines():
            status = int(args.run(args))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        _die_of_interrupt()
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would flush again, and complain
        return 1
    except Exception as error:
        say(describe_failure(error))
        return 1


def _die_of_interrupt() -> NoReturn:
    """Do not wait for the workers, which write nothing. Dying of the signal also stops a shell's loop."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    say("wpq: interrupted")
    signal.raise_signal(signal.SIGINT)
    os._exit(128 + signal.SIGINT)  # a container's first process ignores the signal
