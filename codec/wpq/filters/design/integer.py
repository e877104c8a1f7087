"""Majani, section V.B.3: filters of small integers near an optimal linear-phase bank."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wpq.filters.bank import ConvolutionBank, bank_of
from wpq.filters.design.linear_phase import finite_gain, half_band_equations, modulated, unfolded
from wpq.filters.design.recursive import recursive_gain
from wpq.filters.gain import checked_tree, coding_gain
from wpq.filters.sources import IMAGE_MODEL, Source
from wpq.filters.subbands import Path
from wpq.filters.taps import Reals

__all__ = ["IntegerFilters", "approximate"]

# A tap may stray from the optimum by this share of the centre tap, though always by 1 and never by more than 3.
_RADIUS = 0.06
_MAX_CANDIDATES = 2_000_000


class IntegerFilters(NamedTuple):
    """Analysis taps with no common factor. `high` is empty for a bank with IIR synthesis, as it mirrors `low`."""

    low: tuple[int, ...]
    high: tuple[int, ...]
    gain: float

    @property
    def largest(self) -> int:
        return max(map(abs, self.low + self.high))

    @property
    def bank(self) -> ConvolutionBank:
        return bank_of(self.low, self.high)


def approximate(
    bank: ConvolutionBank,
    source: Source = IMAGE_MODEL,
    tree: Sequence[Path] | None = None,
    largest: int = 70,
    loss: float = 0.05,
) -> list[IntegerFilters]:
    """Every integer bank nearby that has a zero at DC and loses at most `loss` dB, smallest taps first.

    A FIR bank's approximations reconstruct exactly with FIR filters.
    """
    if not isinstance(bank, ConvolutionBank) or bank.extension != "symmetric":
        raise ValueError("only a convolution bank with symmetric extension has integer approximations")
    leaves = checked_tree(tree)
    low, high = (taps.values for taps in bank.analysis)
    if bank.high:
        rated = ((*pair, finite_gain(*pair, source, leaves)) for pair in _finite_pairs(low, high, largest))
    else:
        rated = ((own, np.zeros(0), recursive_gain(own, source, leaves)) for own in _prototypes(low, largest, True))
    least = coding_gain(bank, source, leaves) - loss
    found = [IntegerFilters(_integers(low), _integers(high), gain) for low, high, gain in rated if gain >= least]
    if not found:
        raise ValueError(f"no filter nearby with taps up to {largest} is within {loss:g} dB: allow larger taps")
    return sorted(found, key=lambda filters: (filters.largest, -filters.gain))


def _finite_pairs(low: Reals, high: Reals, largest: int) -> Iterator[tuple[Reals, Reals]]:
    """Try each prototype with the inner taps of its complement; the outer taps then follow, if they are integers."""
    on_synthesis_side = len(high) < len(low)
    short, long = sorted((low, modulated(high)), key=len)
    zero_at_dc = [modulated(np.ones(len(long))) @ unfolded(np.eye((len(long) + 1) // 2), len(long))]
    extra_equations = zero_at_dc if len(long) % 2 and not on_synthesis_side else []
    free = (len(long) + 1) // 2 - len(half_band_equations(short, len(long))) + 1 - len(extra_equations)
    inner = _neighbours(long[len(long) // 2 :][:free], largest)
    for prototype in _prototypes(short, largest, nyquist_zero=on_synthesis_side):
        centre, *others = half_band_equations(prototype, len(long))
        equations = np.reshape([*others, *extra_equations], (-1, len(centre)))
        outer = np.rint(inner @ (np.linalg.pinv(equations[:, free:]) @ -equations[:, :free]).T)
        halves = np.hstack([inner, outer])
        for half in _admissible(halves[~(halves @ equations.T).any(axis=1) & (halves @ centre != 0)], largest):
            other = unfolded(half, len(long))
            yield (other, modulated(prototype)) if on_synthesis_side else (prototype, modulated(other))


def _prototypes(low: Reals, largest: int, nyquist_zero: bool) -> Reals:
    filters = unfolded(_admissible(_neighbours(low[len(low) // 2 :], largest), largest).T, len(low)).T
    return filters[filters @ modulated(np.ones(len(low))) == 0] if nyquist_zero else filters


def _neighbours(half: Reals, largest: int) -> Reals:
    """The integer points near the multiples of half a filter that have a centre tap of 1 to `largest`."""
    if not 1 <= largest <= _MAX_CANDIDATES // 6 ** (len(half) - 1):
        raise ValueError(f"taps of up to {largest} leave no filter of this length to try, or too many")
    points: list[tuple[int, ...]] = []
    for centre in range(1, largest + 1):
        radius = min(max(1.0, _RADIUS * centre), 3.0)
        ranges = (range(math.ceil(tap - radius), math.floor(tap + radius) + 1) for tap in half[1:] * centre / half[0])
        points += itertools.product([centre], *ranges)
    return np.array(points, np.float64)


def _admissible(halves: Reals, largest: int) -> Reals:
    """Those of full length, in range, and with no common factor."""
    coprime = np.gcd.reduce(halves.astype(np.int64), axis=1) == 1
    return halves[coprime & (halves[:, -1] != 0) & (np.abs(halves).max(axis=1) <= largest)]


def _integers(taps: Reals) -> tuple[int, ...]:
    return tuple(map(int, taps))
