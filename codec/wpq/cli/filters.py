"""`wpq filters`: the named filter banks, each with its computed coding gain."""

import argparse
import json
from typing import Any

_NOTE = """
Coding gains are in dB, for five octaves of a Markov source with a correlation of 0.95: on a line, as in the papers, and
on a plane. quincunx works on planes only, so its first figure is half its second. adapted is shown for that source."""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "filters",
        help="list the named filter banks",
        description="List the named filter banks, each with its computed coding gain.",
    )
    parser.add_argument("--json", action="store_true", help="print a list of JSON objects")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    rows = _rows()
    if args.json:
        print(json.dumps(rows, indent=2))
        return 0
    print(f"{'name':<18}{'line':>6}{'plane':>7}  description")
    for row in rows:
        print(f"{row['name']:<18}{row['coding_gain_db']:>6.2f}{row['plane_gain_db']:>7.2f}  {row['description']}")
    print(_NOTE)
    return 0


def _rows() -> list[dict[str, Any]]:
    from wpq.filters.catalogue import ADAPTED, CATALOGUE, named
    from wpq.filters.design.adapted import adapt_to_source
    from wpq.filters.gain import coding_gain, plane_gain
    from wpq.filters.sources import IMAGE_MODEL

    banks = [(name, named(name), entry.description) for name, entry in CATALOGUE.items()]
    banks.append((ADAPTED, adapt_to_source(IMAGE_MODEL), "orthonormal, designed for each image and direction"))
    return [
        {
            "name": name,
            "coding_gain_db": round(coding_gain(bank), 4),
            "plane_gain_db": round(plane_gain(bank), 4),
            "description": description,
        }
        for name, bank, description in banks
    ]
