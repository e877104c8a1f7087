"""Moulin: the orthonormal two-band filter of greatest coding gain, by linear programming.

The gain depends on the low-pass H only through the product filter P(f) = |H(f)|² = 1 + 2·Σ aₙ·cos(2πf(2n + 1)), and the
low band's variance is linear in a. So the design is a linear program with one constraint, P(f) ≥ 0, for each frequency.
Here P is a Chebyshev series in x = cos 2πf, in which half the sampling rate is x = -1.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.optimize import linprog

from wpq.filters.bank import ConvolutionBank
from wpq.filters.design.spectral import filter_with_zeros, inner_zeros, most_compact
from wpq.filters.sources import Source, variance_of
from wpq.filters.taps import Reals

__all__ = ["ProductFilter", "discretised_product", "exact_product"]

MAX_TAPS = 20

_TOLERANCE = 1e-10
_MAX_EXCHANGES = 40
# Root-finding cannot part a double zero on the unit circle. Lifting P by this much does, and costs under 1e-6 dB.
_MARGIN = 1e-8

_ONE_PLUS_X, _ONE_MINUS_X = Chebyshev([0.5, 0.5]), Chebyshev([0.5, -0.5])  # both halved, to stay within 0 and 1


class ProductFilter(NamedTuple):
    """P(x) = ((1 + x) / 2)^zeros · remainder(x). The known zeros stay apart, out of the root-finder's way."""

    taps: int
    zeros: int
    remainder: Chebyshev

    @property
    def coefficients(self) -> Reals:
        """The paper's a."""
        return _odd_terms(_ONE_PLUS_X**self.zeros * self.remainder, self.taps) / 2

    @property
    def minimum(self) -> float:
        """The least value of the remainder. If it is negative, no filter has this product."""
        return float(self.remainder(_turning_points(self.remainder)).min())

    def gain(self, source: Source) -> float:
        """The two-band coding gain in dB."""
        variance = variance_of(source)
        imbalance = 2 * float(self.coefficients @ source(self.taps)[1::2]) / variance
        return -5 * math.log10(1 - imbalance**2) if abs(imbalance) < 1 else math.inf

    def mixed_with(self, other: "ProductFilter", share: float) -> "ProductFilter":
        """This share of this filter, and the rest of one with as many zeros or more. The feasible set is convex."""
        rest = _ONE_PLUS_X ** (other.zeros - self.zeros) * other.remainder
        return self._replace(remainder=share * self.remainder + (1 - share) * rest)

    def factor(self, minimum_phase: bool = False) -> Reals:
        """The taps of H: near linear phase, or of minimum phase."""
        if self.minimum < -1e-6:
            raise ValueError(
                f"the design is infeasible: its product filter falls to {self.minimum:.2g}, and a power cannot be "
                "negative. Use a finer grid, or the exact method"
            )
        flat = _maximally_flat(self.zeros)
        share = (_MARGIN - min(self.minimum, 0.0)) / float(flat(1.0))  # flat is least at x = 1
        zeros = [*inner_zeros((1 - share) * self.remainder + share * flat), *[-1.0] * self.zeros]
        return (filter_with_zeros if minimum_phase else most_compact)(zeros, self.taps)

    def bank(self, minimum_phase: bool = False) -> ConvolutionBank:
        return ConvolutionBank(tuple(self.factor(minimum_phase)), extension="periodic")


def exact_product(source: Source, taps: int, zeros: int = 0) -> ProductFilter:
    """The optimum over all frequencies, with `zeros` zeros of H forced at half the sampling rate.

    This is the exchange method: solve on a grid, add the frequencies where P dips below zero, and solve again. The
    forced zeros are built into the unknowns, as constraints on derivatives would be too ill-conditioned.
    """
    correlations = _odd_correlations(source, taps)
    if not 0 <= zeros <= taps // 2:
        raise ValueError(f"the design is infeasible: {taps} taps allow 0 to {taps // 2} forced zeros, not {zeros}")
    flat = _maximally_flat(zeros)
    basis = [_ONE_MINUS_X**zeros * Chebyshev.basis(order) * 4**zeros for order in range(1, taps - 2 * zeros, 2)]
    profit = np.array([_odd_terms(_ONE_PLUS_X**zeros * term, taps) @ correlations for term in basis])
    if not profit.any():  # nothing is free, or every filter is as good as another
        return ProductFilter(taps, taps // 2, _maximally_flat(taps // 2))
    points = np.cos(np.linspace(0, np.pi, 16 * taps))
    for _ in range(_MAX_EXCHANGES):
        rows = -np.column_stack([term(points) / flat(points) for term in basis])
        weights = _solve(-profit / np.abs(profit).max(), A_ub=rows, b_ub=np.ones(len(points)), bounds=(None, None))
        remainder = sum((term * weight for term, weight in zip(basis, weights, strict=True)), flat)
        turns = _turning_points(remainder)
        dips = turns[remainder(turns) < -2 * _TOLERANCE * flat(turns)]
        if not len(dips):
            break
        points = np.append(points, dips)
    return ProductFilter(taps, zeros, remainder)


def discretised_product(source: Source, taps: int, grid: int) -> ProductFilter:
    """The paper's own algorithm on `grid` + 1 frequencies. With too coarse a grid the result is infeasible."""
    correlations = _odd_correlations(source, taps)
    if not taps <= grid <= 10_000:
        raise ValueError(f"the grid must have from {taps} to 10000 intervals, not {grid}")
    basis = [Chebyshev.basis(order) for order in range(1, taps, 2)]
    # Steps 0 and 1: the dual program's solution marks the frequencies at which P touches zero.
    points = np.linspace(-1, 1, grid + 1)
    multipliers = _solve(np.ones(grid + 1), A_eq=-np.array([term(points) for term in basis]), b_eq=correlations)
    touching = points[multipliers > 0].tolist()
    if len(touching) != len(basis):
        raise ValueError("the discretised method fails on this source, whose optimum is not unique: use the exact one")
    # Step 2: each pair of them straddles a double zero. Of an odd number, one stands alone at an end.
    conditions = [(touching.pop(0 if touching[0] == -1 else -1), 0)] if len(touching) % 2 else []
    for left, right in zip(touching[::2], touching[1::2], strict=True):
        zero = left if left == -1 else right if right == 1 else (left + right) / 2
        conditions += [(zero, 0), (zero, 1)]
    equations = [[term.deriv(order)(zero) for term in basis] for zero, order in conditions]
    weights = np.linalg.lstsq(equations, [-1.0 if order == 0 else 0.0 for _, order in conditions])[0]
    return ProductFilter(
        taps, 0, sum((term * weight for term, weight in zip(basis, weights, strict=True)), Chebyshev([1]))
    )


def _odd_correlations(source: Source, taps: int) -> Reals:
    if taps % 2 or not 2 <= taps <= MAX_TAPS:
        raise ValueError(f"an adapted filter has an even number of taps from 2 to {MAX_TAPS}, not {taps}")
    lags = source(taps)
    return lags[1::2] / lags[0] if lags[0] > 0 else np.zeros(taps // 2)


def _odd_terms(series: Chebyshev, taps: int) -> Reals:
    return np.pad(series.coef.astype(np.float64), (0, taps))[1:taps:2]


def _maximally_flat(zeros: int) -> Chebyshev:
    """The remainder of Daubechies's product filter with this many zeros."""
    terms = (2 * math.comb(zeros - 1 + power, power) * _ONE_MINUS_X**power for power in range(zeros))
    return sum(terms, Chebyshev([0 if zeros else 1]))


def _turning_points(series: Chebyshev) -> Reals:
    """Every place between -1 and 1 where the series can be least."""
    roots = series.deriv().roots()
    return np.append(roots[(np.abs(roots.imag) < 1e-6) & (np.abs(roots.real) < 1)].real, [-1.0, 1.0])


def _solve(costs: Reals, **constraints: Any) -> Reals:
    tolerances = {"primal_feasibility_tolerance": _TOLERANCE, "dual_feasibility_tolerance": _TOLERANCE}
    solution = linprog(costs, method="highs-ds", options=tolerances, **constraints)
    if not solution.success:
        raise ValueError(f"the design is infeasible: {solution.message}")
    return np.asarray(solution.x)
