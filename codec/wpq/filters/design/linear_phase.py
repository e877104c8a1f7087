"""Majani, sections III.A and V.B.1: linear-phase banks whose analysis and synthesis filters are all finite.

The shorter low-pass filter, on whichever side it is, is the prototype. It has a unique short complement, and Theorem 1
(odd lengths, whole-sample symmetry) or Theorem 2 (even lengths, half-sample symmetry) gives all the longer ones.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import convolution_matrix

from wpq.filters.bank import MAX_TAPS, ConvolutionBank, bank_of
from wpq.filters.design.search import maximise
from wpq.filters.gain import checked_tree, pair_gain
from wpq.filters.sources import IMAGE_MODEL, Source
from wpq.filters.subbands import Path
from wpq.filters.taps import Pair, Reals, centred_pair

__all__ = ["design_linear_phase"]


def design_linear_phase(
    low_taps: int, high_taps: int, source: Source = IMAGE_MODEL, tree: Sequence[Path] | None = None, starts: int = 8
) -> ConvolutionBank:
    """The best bank with analysis filters of these lengths whose high-pass has a zero at DC."""
    if not (2 <= low_taps <= MAX_TAPS and 2 <= high_taps <= MAX_TAPS) or (low_taps + high_taps) % 4:
        raise ValueError(
            f"no linear-phase bank is {low_taps}/{high_taps}: the lengths must be 2 to {MAX_TAPS}, "
            "and their sum a multiple of 4"
        )
    leaves = checked_tree(tree)
    shape = first_guess(min(low_taps, high_taps), nyquist_zero=high_taps < low_taps)
    free_weights = (abs(low_taps - high_taps) + (2 if high_taps < low_taps else 0)) // 4

    def filters(parameters: Reals) -> tuple[Reals, Reals]:
        return _filters(low_taps, high_taps, parameters[: len(shape)], parameters[len(shape) :])

    guess = np.concatenate([shape, np.zeros(free_weights)])
    best = maximise(lambda parameters: finite_gain(*filters(parameters), source, leaves), guess, 0.1, starts)
    return bank_of(*filters(best))


def complement(low: Reals) -> Reals:
    """The shortest high-pass that reconstructs with a symmetric low-pass: as long if that is even, else 2 shorter."""
    length = len(low) - len(low) % 2 * 2
    equations = half_band_equations(low, length)
    return modulated(unfolded(np.linalg.lstsq(equations, np.eye(len(equations))[0])[0], length))


def lengthen(low: ArrayLike, high: ArrayLike, weights: ArrayLike) -> Reals:
    """Theorems 1 and 2: z^(-2m)·H1(z) + E(z²)·H0(z), where the m weights α are the outer coefficients of E."""
    low, high, weights = (np.asarray(part, np.float64) for part in (low, high, weights))
    if not len(weights):
        return high
    symmetry = 1 if len(low) % 2 else -1
    coefficients = np.concatenate([weights, [] if len(low) % 2 else [0], symmetry * weights[::-1]])
    longer = np.convolve(np.kron(coefficients, [1, 0])[:-1], low)
    longer[2 * len(weights) : -2 * len(weights)] += high
    return (longer + symmetry * longer[::-1]) / 2  # symmetric to the last bit


def finite_gain(low: Reals, high: Reals, source: Source, tree: Sequence[Path]) -> float:
    """The coding gain of a linear-phase pair that reconstructs, at any scale."""
    analysis = centred_pair(low, high)
    delta = np.convolve(low, modulated(high))[(len(low) + len(high)) // 2 - 1]
    synthesis = Pair(analysis.high.mirrored().scaled(1 / delta), analysis.low.mirrored().scaled(1 / delta))
    return pair_gain(analysis, synthesis, source, tree)


def half_band_equations(low: Reals, length: int) -> Reals:
    """A matrix from the half of a symmetric filter to the terms of its product with `low` at offsets 0, 2, 4, ...

    The pair reconstructs if only the first of these is not zero.
    """
    product = convolution_matrix(low, length) @ unfolded(np.eye((length + 1) // 2), length)
    return np.asarray(product[len(product) // 2 :: 2])


def unfolded(half: Reals, length: int) -> Reals:
    """The symmetric filter whose taps, from the centre outward, are `half`."""
    return np.concatenate([half[::-1], half[length % 2 :]])


def modulated(taps: Reals) -> Reals:
    """H(-z), with the sign that keeps the centre tap: it turns one side's low-pass into the other's high-pass."""
    return taps * (-1.0) ** (np.arange(len(taps)) - (len(taps) - 1) // 2)


def prototype(shape: Reals, length: int, nyquist_zero: bool) -> Reals:
    """A symmetric low-pass with a centre tap of 1, from its other taps. An even length has the zero by itself."""
    if nyquist_zero and length % 2:
        shape = np.concatenate([[0.5 + shape[::2].sum() - shape[1::2].sum()], shape])
    return unfolded(np.concatenate([[1.0], shape]), length)


def first_guess(length: int, nyquist_zero: bool) -> Reals:
    """The `shape` of a windowed sinc."""
    offsets = np.arange(length // 2, length) - (length - 1) / 2
    half = np.sinc(0.55 * offsets) * np.cos(np.pi * offsets / (length + 3))
    return half[2 if nyquist_zero and length % 2 else 1 :] / half[0]


def _filters(low_taps: int, high_taps: int, shape: Reals, weights: Reals) -> tuple[Reals, Reals]:
    on_synthesis_side = high_taps < low_taps
    low = prototype(shape, min(low_taps, high_taps), nyquist_zero=on_synthesis_side)
    high = complement(low)
    if low_taps % 2 and not on_synthesis_side:  # equation (11) spends one weight on the zero at DC
        weights = np.append(weights, -high.sum() / (2 * low.sum()) - weights.sum())
    high = lengthen(low, high, weights)
    return (modulated(high), modulated(low)) if on_synthesis_side else (low, high)
