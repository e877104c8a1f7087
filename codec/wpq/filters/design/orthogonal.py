"""Majani, section V.A: the orthogonal filter of greatest coding gain over a tree."""

import math
from collections.abc import Sequence

import numpy as np

from wpq.filters.bank import MAX_TAPS, ConvolutionBank
from wpq.filters.design.search import maximise
from wpq.filters.design.spectral import most_compact
from wpq.filters.gain import checked_tree, pair_gain
from wpq.filters.sources import IMAGE_MODEL, Source
from wpq.filters.subbands import Path
from wpq.filters.taps import Reals, centred_pair

__all__ = ["design_orthogonal"]


def design_orthogonal(
    taps: int, source: Source = IMAGE_MODEL, tree: Sequence[Path] | None = None, starts: int = 8
) -> ConvolutionBank:
    """The best orthogonal bank of an even number of taps that has a zero at half the sampling rate."""
    if taps % 2 or not 2 <= taps <= MAX_TAPS:
        raise ValueError(f"an orthogonal filter has an even number of taps, here 2 to {MAX_TAPS}, not {taps}")
    leaves = checked_tree(tree)

    def gain(angles: Reals) -> float:
        pair = centred_pair(lattice_filter(angles))
        return pair_gain(pair, pair, source, leaves)

    low = lattice_filter(maximise(gain, np.full(taps // 2 - 1, 0.1), spread=0.7, starts=starts))
    return ConvolutionBank(tuple(most_compact(np.roots(low), taps)), extension="periodic")


def lattice_filter(angles: Reals) -> Reals:
    """The orthonormal low-pass of 2·len(angles) + 2 taps. The last rotation makes the angles' sum π/4, for the zero."""
    first, *others = *angles, math.pi / 4 - sum(angles)
    low, high = np.array([math.cos(first), math.sin(first)]), np.array([-math.sin(first), math.cos(first)])
    for angle in others:
        low, high = np.concatenate([low, [0, 0]]), np.concatenate([[0, 0], high])
        low, high = math.cos(angle) * low + math.sin(angle) * high, math.cos(angle) * high - math.sin(angle) * low
    return low
