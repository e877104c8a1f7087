"""Pictures of filter banks and subband trees, as matplotlib figures. They need the optional extra `plot`."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from wpq.atomic import atomic_write
from wpq.extras import require
from wpq.filters.bank import FilterBank, QuincunxBank, directions
from wpq.filters.design.best_tree import Tree
from wpq.filters.design.quincunx import low_pass
from wpq.filters.subbands import band_edges, line_paths

__all__ = ["plot_bank", "plot_tree"]

FORMATS = ("png", "svg", "pdf")


def plot_bank(bank: FilterBank) -> Any:
    """A bank's frequency responses beside its taps."""
    if isinstance(bank, QuincunxBank):
        return _plot_quincunx(bank)
    horizontal, vertical = directions(bank)
    lines = {"": horizontal} if horizontal == vertical else {"horizontal ": horizontal, "vertical ": vertical}
    figure, rows = _figure(len(lines))
    frequencies = np.linspace(0, 0.5, 257)
    for (name, line), (responses, impulses) in zip(lines.items(), rows, strict=True):
        for side, pair, style in ("analysis", line.analysis, "-"), ("synthesis", line.synthesis, "--"):
            for band, taps, colour in ("low", pair.low, "C0"), ("high", pair.high, "C1"):
                magnitudes = np.abs(taps.response(frequencies))
                responses.plot(frequencies, magnitudes, style, color=colour, label=f"{side} {band}")
                impulses.plot(taps.positions, taps.values, style, color=colour, marker=".")
        responses.set(title=f"{name}response".capitalize(), xlabel="cycles a sample", ylabel="magnitude")
        responses.legend(loc="center left")
        impulses.set(title=f"{name}taps".capitalize(), xlabel="position")
    return figure


def plot_tree(chosen: Tree, curve: list[Tree], cost: str = "subbands") -> Any:
    """The curve of gain against complexity, beside the chosen tree's bands."""
    figure, [(hull, bands)] = _figure(1)
    hull.plot([tree.complexity for tree in curve], [tree.gain for tree in curve], ".-")
    hull.plot(chosen.complexity, chosen.gain, "o", color="C3", fillstyle="none", markersize=10)
    hull.set(title="Best gain for each complexity", xlabel=cost, ylabel="coding gain, dB")
    (_draw_tiling if any(max(path, default=0) > 1 for path in chosen.leaves) else _draw_branches)(bands, chosen)
    return figure


def format_of(path: str | os.PathLike[str]) -> str:
    """The format that a file name asks for. This also finds out whether matplotlib is there."""
    require("matplotlib.figure", extra="plot")
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise ValueError(f"{os.fspath(path)}: a plot's name must end in .{', .'.join(FORMATS)}")
    return suffix


def save_figure(figure: Any, path: str | os.PathLike[str], *, replace: bool = True) -> None:
    """Write a figure, whole or not at all."""
    with atomic_write(path, replace=replace) as file:
        figure.savefig(file, format=format_of(path))


def _figure(rows: int) -> tuple[Any, Any]:
    figure = require("matplotlib.figure", extra="plot").Figure(figsize=(9, 3.8 * rows), layout="constrained")
    return figure, figure.subplots(rows, 2, squeeze=False)


def _plot_quincunx(bank: QuincunxBank) -> Any:
    figure, [(response, impulse)] = _figure(1)
    taps = low_pass(bank).T
    magnitudes = np.abs(np.fft.fftshift(np.fft.fft2(taps, (128, 128))))
    figure.colorbar(response.imshow(magnitudes, extent=(-0.5, 0.5, 0.5, -0.5)))
    response.set(title="Low-pass response", xlabel="horizontal cycles a pixel", ylabel="vertical cycles a pixel")
    figure.colorbar(impulse.imshow(taps, cmap="RdBu_r", vmin=-1, vmax=1))
    impulse.set(title="Low-pass taps", xticks=range(taps.shape[1]), yticks=range(taps.shape[0]))
    return figure


def _draw_branches(axes: Any, tree: Tree) -> None:
    """A binary tree, with each node above the middle of its band."""
    for path in tree.leaves:
        middles = [np.mean(band_edges(path[:depth])) for depth in range(len(path) + 1)]
        axes.plot(middles, range(len(path) + 1), ".-", color="C0")
        axes.plot(band_edges(path), [len(path)] * 2, "|-", color="C3")
    deepest = max(map(len, tree.leaves))
    axes.set(title="Chosen tree", xlabel="cycles a sample", ylabel="depth", yticks=range(deepest + 1))
    axes.invert_yaxis()


def _draw_tiling(axes: Any, tree: Tree) -> None:
    """A quadtree, as a tiling of the frequency plane."""
    for path in tree.leaves:
        (left, right), (top, bottom) = map(band_edges, line_paths(path))
        axes.plot([left, right, right, left, left], [top, top, bottom, bottom, top], color="C0", linewidth=0.8)
    axes.set(title="Chosen tree", xlabel="horizontal cycles a pixel", ylabel="vertical cycles a pixel", aspect=1)
    axes.invert_yaxis()
