"""What a `size`, `bpp` or `psnr` target asks of a file.

Each goal reads a *level* off a draft: a logarithm that falls nearly in a straight line as the step's logarithm rises.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from wpq.frame.lossy import Draft
from wpq.search.pruning import Table
from wpq.search.slope import Bracket, OperatingPoint, bracket_distortion, bracket_rate


class Survey(NamedTuple):
    """R-D tables of some tiles, and how to scale their totals to the whole file."""

    tables: Sequence[Table]
    coverage: float  # the share of the pixels that they cover
    fixed_bytes: float  # what does not depend on the step: header, metadata and alpha
    excess: float  # the real bits for each bit in the tables


class SizeGoal(NamedTuple):
    """At most `budget` bytes. The level is log2 of the bytes that depend on the step."""

    budget: int
    survey: Survey

    @property
    def slack(self) -> float:
        """A small file's size jumps too much between neighbouring steps to hit the last hundredth."""
        return self.budget * (0.01 if self.budget >= 8000 else 0.02)

    @property
    def aim(self) -> float:
        return self._level(self.budget - self.slack / 2)

    def level(self, draft: Draft) -> float:
        return self._level(len(draft.data))

    def estimate(self, point: OperatingPoint) -> float:
        return math.log2(max(point.rate / 8 * self.survey.excess / self.survey.coverage, 1))

    def bracket(self, level: float) -> Bracket:
        return bracket_rate(self.survey.tables, 8 * 2**level / self.survey.excess * self.survey.coverage)

    def allows(self, draft: Draft) -> bool:
        return len(draft.data) <= self.budget

    def is_met(self, draft: Draft) -> bool:
        return self.allows(draft) and (len(draft.data) >= self.budget - self.slack or draft.header.lossy is None)

    def _level(self, size: float) -> float:
        return math.log2(max(size - self.survey.fixed_bytes, 1))


class PsnrGoal(NamedTuple):
    """At least `psnr` dB. The level is the PSNR in bits of precision, so that it falls about as a size's does."""

    psnr: float
    survey: Survey
    peak_error: float  # the squared error in the planes, over the whole image, that would be 0 dB

    @property
    def aim(self) -> float:
        return (self.psnr + _PSNR_SLACK / 2) / _DECIBELS_PER_BIT

    def level(self, draft: Draft) -> float:
        return min(draft.psnr, self.psnr + _DECIBELS_PER_BIT * _FARTHEST) / _DECIBELS_PER_BIT

    def estimate(self, point: OperatingPoint) -> float:
        return math.log2(self.peak_error * self.survey.coverage / max(point.distortion, 1e-3)) / 2

    def bracket(self, level: float) -> Bracket:
        return bracket_distortion(self.survey.tables, self.peak_error * self.survey.coverage * 4.0**-level)

    def allows(self, draft: Draft) -> bool:
        return draft.psnr >= self.psnr

    def is_met(self, draft: Draft) -> bool:
        return self.allows(draft) and (draft.psnr <= self.psnr + _PSNR_SLACK or draft.header.lossy is None)


Goal = SizeGoal | PsnrGoal

_PSNR_SLACK = 0.1
_DECIBELS_PER_BIT = 20 * math.log10(2)
_FARTHEST = 4  # bits above the target; an exact draft counts as this far
