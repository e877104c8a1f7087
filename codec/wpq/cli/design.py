"""`wpq design`: its methods and their flags."""

import argparse
from pathlib import Path
from typing import Any

from wpq.cli.arguments import add_force
from wpq.cli.messages import announce_compiling

Parser = argparse.ArgumentParser


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "design",
        help="design a filter bank or a subband tree",
        description="Design a filter bank or a subband tree. A saved bank goes to `wpq encode --filter bank.json`.",
    )
    parser.set_defaults(run=run)
    methods = parser.add_subparsers(title="methods", dest="method", metavar="METHOD", required=True)
    _add_majani(methods)
    _add_adapted(_method(methods, "adapted", "the orthonormal bank that best suits a signal (Moulin)"))
    _add_tree(_method(methods, "tree", "the best tree under a budget of complexity (Kim)", saves=False))
    _add_quincunx(_method(methods, "quincunx", "a nonseparable bank and its bit allocation (Park and Lee)"))


def run(args: argparse.Namespace) -> int:
    from wpq.cli.design_methods import run_method

    announce_compiling()
    run_method(args)
    return 0


def _method(methods: Any, name: str, summary: str, saves: bool = True) -> Parser:
    parser: Parser = methods.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
    parser.set_defaults(output=None)
    if saves:
        parser.add_argument("-o", "--output", type=Path, metavar="BANK.json", help="save the bank")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the result as PNG, SVG or PDF")
    add_force(parser)
    return parser


def _add_majani(methods: Any) -> None:
    show = _method(methods, "show", "the taps and the coding gain of an existing bank")
    show.add_argument("filter", help="a name from `wpq filters`, or a bank's JSON file")
    orthogonal = _method(methods, "orthogonal", "the orthogonal bank of greatest coding gain (Majani)")
    orthogonal.add_argument("taps", type=int, help="an even length")
    linear = _method(methods, "linear-phase", "the symmetric FIR bank of greatest coding gain (Majani)")
    linear.add_argument("lengths", type=_lengths, help="of the analysis low-pass and high-pass, such as 9/7")
    recursive = _method(methods, "iir", "the best short analysis filters with IIR synthesis (Majani)")
    recursive.add_argument("taps", type=int, help="the length of the analysis filters")
    boundary = _method(methods, "boundary", "the best boundary filters of the 5/3 bank (Majani)")
    boundary.add_argument("--length", type=int, default=64, help="of the signal (default 64)")
    for parser in (show, orthogonal, linear, recursive, boundary):
        _add_rho(parser)
        parser.add_argument("--levels", type=int, default=5, help="of the tree (default 5)")
    for parser in (show, orthogonal, linear, recursive):
        parser.add_argument("--uniform", action="store_true", help="split every band, not only the low one")
    for parser in (linear, recursive):
        parser.add_argument(
            "--integer", type=int, metavar="LARGEST", help="approximate the optimum by whole taps up to this size"
        )


def _add_adapted(parser: Parser) -> None:
    _add_sources(parser)
    parser.add_argument("--taps", type=int, help="an even length up to 20 (default: as --filter adapted)")
    method = parser.add_mutually_exclusive_group()
    method.add_argument("--zeros", type=int, help="forced at half the sampling rate (default: as --filter adapted)")
    method.add_argument(
        "--grid", type=int, metavar="M", help="use the paper's discretised method, with no forced zeros"
    )


def _add_tree(parser: Parser) -> None:
    _add_sources(parser).add_argument("--signal", type=Path, metavar="FILE", help="a text file of samples")
    parser.add_argument("--filter", default="cdf97", help="a name, or a bank's JSON file (default cdf97)")
    parser.add_argument("--depth", type=int, default=4, help="of the full tree (default 4)")
    parser.add_argument(
        "--cost",
        choices=("subbands", "filters", "computation"),
        default="subbands",
        help="the measure of complexity (default subbands)",
    )
    parser.add_argument("--budget", type=float, default=float("inf"), help="the most complexity (default: no limit)")
    parser.add_argument("--exact", action="store_true", help="also try the trees between the corners of the hull")


def _add_quincunx(parser: Parser) -> None:
    parser.add_argument("--rate", type=float, default=2.0, help="mean bits a pixel (default 2)")
    parser.add_argument(
        "--rho",
        type=float,
        nargs=2,
        default=(0.942, 0.972),
        metavar=("ROW", "COLUMN"),
        help="the correlations of neighbours (default 0.942 0.972)",
    )
    parser.add_argument("--rotations", type=int, default=3, help="3 for 4×3 taps (default), 4 for 5×4, and so on")
    parser.add_argument("--least-bits", type=int, default=1, help="for any band (default 1)")


def _add_sources(parser: Parser) -> Any:
    sources = parser.add_mutually_exclusive_group()
    _add_rho(sources)
    sources.add_argument("--model", choices=("resonant", "lowpass"), help="one of Moulin's two other sources")
    sources.add_argument("--image", type=Path, metavar="FILE", help="measure an image")
    return sources


def _add_rho(parser: Any) -> None:
    parser.add_argument("--rho", type=float, default=0.95, help="the correlation of a Markov source (default 0.95)")


def _lengths(text: str) -> tuple[int, int]:
    low, _, high = text.partition("/")
    if not (low.isdecimal() and high.isdecimal()):
        raise argparse.ArgumentTypeError(f"give two lengths, such as 9/7, not {text!r}")
    return int(low), int(high)
