"""A benchmark's figures as Markdown tables, aligned so that they read as plain text too."""

import math
import re
from collections.abc import Sequence

import numpy as np

from wpq.bench.curves import Comparison, codec_names, compare
from wpq.bench.metrics import METRICS
from wpq.bench.points import Point


def escape(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    visible = "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
    return re.sub(r"[\\`*<>\[\]|&~$]|\b_|_\b", r"\\\g<0>", visible)


def table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """The first `text_columns` are set left, and the figures after them right."""
    cells = [[escape(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * (width - 1) + "-:"[index >= text_columns] for index, width in enumerate(widths)])
    formats = [f"{'<>'[index >= text_columns]}{width}" for index, width in enumerate(widths)]
    return "\n".join("| " + " | ".join(map(format, row, formats)) + " |" for row in cells)


def measured_metrics(points: Sequence[Point]) -> list[str]:
    """The metrics for which there is any figure."""
    return [name for name in METRICS if any(not math.isnan(getattr(point, name)) for point in points)]


def comparisons(points: Sequence[Point]) -> list[Comparison]:
    """Every codec against every other, on every metric."""
    names = codec_names(points)
    pairs = [(codec, reference) for codec in names for reference in names if codec != reference]
    return [compare(points, *pair, metric) for metric in measured_metrics(points) for pair in pairs]


def bd_table(points: Sequence[Point], subjects: Sequence[str], metric: str = "psnr") -> str:
    """The BD-rate of each subject (a column) against each other codec (a row)."""
    names = codec_names(points)
    columns = [name for name in subjects if name in names] or names
    images = len({point.image for point in points})

    def cell(codec: str, reference: str) -> str:
        if codec == reference:
            return ""
        comparison = compare(points, codec, reference, metric)
        return percent(comparison.bd_rate) + (f" ({comparison.images})" if 0 < comparison.images < images else "")

    rows = [[name, *(cell(column, name) for column in columns)] for name in names if [name] != columns]
    return table([f"BD-rate on {METRICS[metric].title} against", *columns], rows)


def percent(rate: float) -> str:
    """A BD-rate with its sign."""
    return "n/a" if math.isnan(rate) else f"{rate:+.1f}%"


def time_table(points: Sequence[Point]) -> str:
    """Each codec's median time over all its images and settings."""
    rows = []
    for name in codec_names(points):
        speeds = [np.divide((point.encode_s, point.decode_s), point.pixels) for point in points if point.codec == name]
        rows.append([name, *(f"{1e9 * seconds:.1f}" for seconds in np.median(speeds, axis=0))])
    return table(["Codec", "Encode, ms per megapixel", "Decode, ms per megapixel"], rows)
