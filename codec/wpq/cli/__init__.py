"""The `wpq` command.

Each subcommand is a module here with `add_parser(subparsers)`, which sets `run` as a default. The modules import
numpy, Pillow and numba only inside `run`, so that `wpq --help` and `wpq info` start at once.
"""

import argparse
import importlib
from collections.abc import Sequence

from wpq.cli.failures import EXPECTED, describe_failure
from wpq.cli.progress import say

SUBCOMMANDS: tuple[str, ...] = ()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = argparse.ArgumentParser(prog="wpq")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in SUBCOMMANDS:
        importlib.import_module(f"wpq.cli.{name}").add_parser(subparsers)
    args = parser.parse_args(arguments)
    try:
        return int(args.run(args))
    except EXPECTED as error:
        say(describe_failure(error))
        return 1
