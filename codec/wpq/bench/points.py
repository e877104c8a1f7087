"""One measurement of one codec on one image, and the CSV that holds many."""

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

# A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe comes first.
# The apostrophe is itself on the list, so that reading can take exactly one off.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


class Point(NamedTuple):
    """A real file's size and its decoded quality. What was not measured is NaN."""

    codec: str
    image: str
    setting: float
    bpp: float
    psnr: float
    ms_ssim: float = math.nan
    ssimulacra2: float = math.nan
    encode_s: float = math.nan
    decode_s: float = math.nan
    bytes: float = math.nan
    pixels: float = math.nan


TEXT_COLUMNS = ("codec", "image")
REQUIRED_COLUMNS = tuple(name for name in Point._fields if name not in Point._field_defaults)


def to_csv(columns: Sequence[str], rows: Iterable[Sequence[str | float]]) -> str:
    """A table as CSV in which text stays text in a spreadsheet, and NaN is an empty cell."""
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in (columns, *rows))
    return text.getvalue()


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return "'" + value if value.startswith(FORMULA_STARTS) or value.lstrip().startswith("=") else value
    if math.isnan(value):
        return ""
    return str(int(value)) if float(value).is_integer() else f"{value:.7g}"


def read_points(path: str | os.PathLike[str]) -> list[Point]:
    """The points in a CSV file that has at least the columns codec, image, setting, bpp and psnr."""
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        rows = csv.DictReader(file, restval="")
        if missing := [name for name in REQUIRED_COLUMNS if name not in (rows.fieldnames or ())]:
            raise ValueError(f"{path}: no column named {', '.join(missing)}")
        return [_parse(row, f"{path}, line {rows.line_num}") for row in rows]


def _parse(row: dict[str, str], place: str) -> Point:
    codec, image = (row[name].removeprefix("'") for name in TEXT_COLUMNS)
    numbers = []
    for name in Point._fields[len(TEXT_COLUMNS) :]:
        text = row.get(name, "")
        try:
            numbers.append(float(text) if text or name in REQUIRED_COLUMNS else math.nan)
        except ValueError:
            raise ValueError(f"{place}: {name} must be a number, not {text!r}") from None
    point = Point(codec, image, *numbers)
    if not 0 < point.bpp < math.inf:
        raise ValueError(f"{place}: bpp must be above zero, not {point.bpp}")
    return point
