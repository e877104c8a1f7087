"""What the rate, speed, scale and start-up scripts share: their arguments, a stopwatch, and their result files."""

import argparse
import math
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from wpq import bench
from wpq.bench import report, sources, tables
from wpq.bench.metrics import Pixels
from wpq.bench.points import to_csv

Result = TypeVar("Result")
Row = dict[str, Any]

QUALITY = 70
LONG_ENOUGH = 2.0  # seconds: a call this long is not worth repeating


def parser(description: str | None, parts: Sequence[str] = ()) -> argparse.ArgumentParser:
    """The arguments that every script takes."""
    arguments = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    arguments.add_argument("folder", type=Path, help="of photographs")
    arguments.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
    arguments.add_argument("--every", type=int, default=1, metavar="K", help="use only every K-th image")
    if parts:
        arguments.add_argument("--parts", nargs="+", choices=parts, default=parts)
    return arguments


def read_images(args: argparse.Namespace) -> dict[str, Pixels]:
    """The chosen images by name."""
    return {name: sources.load(path) for name, path in list(sources.find(args.folder).items())[:: args.every]}


def given_points(paths: Sequence[Path], images: Mapping[str, Pixels]) -> list[bench.Point]:
    """These images' points from CSV files. Where two files have the same codec, the later one counts."""
    by_codec: dict[str, list[bench.Point]] = {}
    for path in paths:
        points = bench.read_points(path)
        for codec in dict.fromkeys(point.codec for point in points):
            by_codec[codec] = [point for point in points if point.codec == codec and point.image in images]
            if missing := sorted(set(images) - {point.image for point in by_codec[codec]}):
                raise SystemExit(f"{path} has no points of {codec} on {missing[0]}")
    return [point for points in by_codec.values() for point in points]


def timed(call: Callable[[], Result], clock: Callable[[], float] = time.process_time) -> tuple[Result, float]:
    """A call's result, and its shortest time in three. Processor time suits one thread: other programs add little."""
    best = math.inf
    for _ in range(3):
        start = clock()
        result = call()
        best = min(best, clock() - start)
        if best > LONG_ENOUGH:
            break
    return result, best


def save(path: Path, content: str | bytes) -> None:
    """Write one result file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    report.save(path, content)


def publish(path: Path, rows: Sequence[Row]) -> None:
    """Write rows as CSV, and print them as a table for the docs."""
    cells = [[_rounded(value) for value in row.values()] for row in rows]
    save(path, to_csv(list(rows[0]), cells))
    shown = [[cell if isinstance(cell, str) else f"{cell:g}" for cell in row] for row in cells]
    table = tables.table(list(rows[0]), shown, text_columns=sum(isinstance(cell, str) for cell in cells[0][:2]))
    print(f"{path.stem}: {report.machine()}\n\n{table}\n", flush=True)


def _rounded(value: str | float) -> str | float:
    return float(f"{value:.4g}") if isinstance(value, float) else value
