"""A benchmark's output folder."""

import os
import platform
import warnings
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from wpq.atomic import atomic_write
from wpq.bench import plots, tables
from wpq.bench.curves import Comparison, mean_curves, shared_images
from wpq.bench.metrics import METRICS
from wpq.bench.points import Point, to_csv
from wpq.bench.results import Results

JOURNAL, POINTS, BD_RATES, REPORT = "journal.jsonl", "points.csv", "bd-rates.csv", "report.md"
PLOTS = {metric: f"{metric}.png" for metric in METRICS}
FILES = (JOURNAL, POINTS, BD_RATES, REPORT, *PLOTS.values())

BD_RATE_NOTE = (
    "How many more bytes the column's codec needs than the row's for the same quality: negative is smaller.\n"
    "Each figure is a mean over images; a count in brackets says that only so many could be compared."
)


def claim(folder: Path) -> Path:
    """Make the folder and return its journal. Only files that an earlier benchmark wrote are ever replaced."""
    if folder.is_file():
        raise ValueError(f"{folder} is a file, and the output must be a folder")
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / JOURNAL).exists() and (taken := [name for name in FILES if (folder / name).exists()]):
        raise ValueError(f"{folder / taken[0]} is not from a benchmark and would be replaced: use another folder")
    (folder / JOURNAL).touch()
    return folder / JOURNAL


def write(results: Results, subjects: Sequence[str], folder: Path) -> None:
    """Write the CSV files, the plots and the report."""
    save(folder / POINTS, to_csv(Point._fields, results.points))
    save(folder / BD_RATES, to_csv(Comparison._fields, tables.comparisons(results.points)))
    charts = _charts(results.points)
    for metric, name in PLOTS.items():
        if metric in charts:
            save(folder / name, charts[metric])
        else:
            (folder / name).unlink(missing_ok=True)  # an earlier run's plot would contradict these tables
    save(folder / REPORT, _markdown(results, subjects, list(charts)))


def save(path: Path, content: str | bytes) -> None:
    """Replace a file, whole or not at all."""
    with atomic_write(path, replace=True) as file:
        # A file's name need not be valid Unicode.
        file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)


def _charts(points: Sequence[Point]) -> dict[str, bytes]:
    charts = {}
    for name, metric in METRICS.items():
        if curves := mean_curves(points, name):
            count = len(shared_images(points, name))
            title = f"{metric.title} against rate, " + (f"mean of {count} images" if count > 1 else "one image")
            try:
                charts[name] = plots.to_png(plots.rate_chart(curves, title, metric.axis))
            except ImportError as error:
                warnings.warn(f"no plots: {error}", stacklevel=2)
                break
    return charts


def _markdown(results: Results, subjects: Sequence[str], plotted: Sequence[str]) -> str:
    points = results.points
    parts = ["# Benchmark", f"Images: {len({point.image for point in points})}. {machine()}.", BD_RATE_NOTE]
    for metric in tables.measured_metrics(points):
        parts += [f"## {METRICS[metric].title}", tables.bd_table(points, subjects, metric)]
        if metric in plotted:
            parts.append(f"![{METRICS[metric].title} against bits per pixel]({PLOTS[metric]})")
    parts += ["## Times", "The median over all images and settings, by the wall clock.", tables.time_table(points)]
    codecs = [
        [codec.name, codec.version, codec.description, ", ".join(f"{setting:g}" for setting in codec.settings)]
        for codec in results.codecs
    ]
    parts += ["## Codecs", tables.table(["Codec", "Version", "Set by", "At"], codecs, text_columns=4)]
    for title, notes in (("Skipped", results.skipped), ("Failed", results.failed)):
        if notes:
            parts += [f"## {title}", "\n".join(f"- {tables.escape(note)}" for note in notes)]
    return "\n\n".join(parts) + "\n"


def machine() -> str:
    """The hardware and software that times depend on."""
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "numba"))
    return (
        f"{_processor()}, {os.cpu_count()} cores, {platform.system()}; Python {platform.python_version()}, {libraries}"
    )


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
