"""Majani, sections III.B and V.B.2: short symmetric analysis filters whose synthesis filters are IIR.

The high-pass mirrors the low-pass, so the one prototype decides the whole bank. The work moves to the decoder.
"""

from collections.abc import Sequence

import numpy as np

from wpq.filters.bank import MAX_TAPS, ConvolutionBank, bank_of
from wpq.filters.design.linear_phase import first_guess, prototype
from wpq.filters.design.search import maximise
from wpq.filters.gain import checked_tree, pair_gain
from wpq.filters.sources import IMAGE_MODEL, Source
from wpq.filters.subbands import Path
from wpq.filters.taps import Reals, centred_pair

__all__ = ["design_recursive"]

_GRID = 128


def design_recursive(
    taps: int, source: Source = IMAGE_MODEL, tree: Sequence[Path] | None = None, starts: int = 4
) -> ConvolutionBank:
    """The best such bank with analysis filters of this length and a zero at half the sampling rate."""
    if not 2 <= taps <= MAX_TAPS:
        raise ValueError(f"the analysis filter must have 2 to {MAX_TAPS} taps, not {taps}")
    leaves = checked_tree(tree)

    def gain(shape: Reals) -> float:
        return recursive_gain(prototype(shape, taps, nyquist_zero=True), source, leaves)

    best = maximise(gain, first_guess(taps, nyquist_zero=True), spread=0.1, starts=starts)
    return bank_of(prototype(best, taps, nyquist_zero=True))


def recursive_gain(low: Reals, source: Source, tree: Sequence[Path]) -> float:
    """The coding gain of a prototype at any scale, with G0 = 2·H0 / (|H0(ω)|² + |H0(ω + π)|²)."""
    response = np.fft.rfft(low, _GRID)
    power = np.abs(response) ** 2
    inverse = np.fft.irfft(2 * response / (power + power[::-1] + 1e-12))
    return pair_gain(centred_pair(low), centred_pair(np.roll(inverse, (_GRID - len(low)) // 2)), source, tree)
