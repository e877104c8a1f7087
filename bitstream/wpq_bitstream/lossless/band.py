"""One subband of every plane, in raster order: predict each sample, gauge the error, code it, and learn.

Nothing is trained beforehand and nothing passes from band to band, so the cost of a tree is the sum of its leaves'.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wpq_bitstream.errors import DecodeError
from wpq_bitstream.grids import Grid, Record, aligned_zeros, grid, moved, new_record
from wpq_bitstream.jit import inline, kernel
from wpq_bitstream.lossless import taps
from wpq_bitstream.lossless.regression import LANES, REGRESSION, TARGET, absorb, refit
from wpq_bitstream.lossless.sample import FACTORS, Forecast, code_sample
from wpq_bitstream.lossless.taps import ACROSS, DOWN, ERROR, FIELDS, MARGIN, REGRESSORS, WITNESSES
from wpq_bitstream.numbers import code_numbers, folded, unfolded
from wpq_bitstream.rangecoder import Coder
from wpq_bitstream.vectors import absolute, clamp, load, store, total

Band = NDArray[np.int32]  # (planes, height, width)

_LARGEST_SAMPLE = 1 << 28
_FIRST_ROWS = 8  # these always learn, whatever the pace

# The scale of a sample's error is a learnt, positive mix of the sizes of its regressors and of nearby errors.
_GAUGE_LANES = WITNESSES + 1  # the last witness is the constant 1
_FIRST_REGRESSOR_SHARE, _FIRST_WITNESS_SHARE = 1 / 256, 1 / 16
_LEAST_SHARE, _GREATEST_SHARE = 2.0**-14, 4.0
_LEAST_SCALE = np.float32(1 / 8)
_GAUGE_RATE = np.float32(1 / 128)
_LARGEST_SURPRISE = np.float32(8)
_DOUBT = np.float32(1 / 4)
_ONE = np.float32(1)

_STATE = np.dtype(
    [
        ("regressor_shares", "f4", LANES),
        ("witness_shares", "f4", _GAUGE_LANES),
        ("witnesses", "f4", _GAUGE_LANES),
        ("regressor_offsets", "i4", REGRESSORS),
        ("witness_offsets", "i4", WITNESSES),
        ("plane", "i8"),
        ("low", "i8"),
        ("high", "i8"),
        ("smooth", "i8"),
    ]
)


class Pace(NamedTuple):
    """How hard the regression works, in the decoder as in the encoder."""

    cell: int  # samples of a row that share one fit
    iterations: int  # conjugate-gradient steps for each fit
    period: int  # one row in this many learns; the others use the weights as they stand


class _Model(NamedTuple):
    state: Record
    regression: Record
    factors: Record
    history: NDArray[np.float32]  # (planes, rows, columns, FIELDS), with a margin of zeros
    moments: NDArray[np.float32]  # for each column of cells, and one more on either side
    weights: NDArray[np.float32]


def code_band(coder: Coder, band: Band, smooth: bool, pace: Pace) -> None:
    """Code a band in place. `smooth` says that only low-pass filters led to it, so that it looks like a picture."""
    planes, height, width = band.shape
    columns = -(-width // pace.cell) + 2
    model = _Model(
        new_record(_STATE),
        new_record(REGRESSION),
        new_record(FACTORS),
        np.zeros((planes, height + 2 * MARGIN, width + 2 * MARGIN, FIELDS), np.float32),
        aligned_zeros(columns * LANES * LANES, np.float32),
        aligned_zeros(columns * LANES, np.float32),
    )
    model.factors["curve"] = model.factors["repeat"] = 1
    for plane, samples in enumerate(band):
        low, high = _code_range(coder, int(samples.min()), int(samples.max()))
        if low == high:
            samples[:] = low
        else:
            _start_plane(model, plane, (low, high), smooth)
            _code_plane(coder, model, samples, pace)


def _code_range(coder: Coder, low: int, high: int) -> tuple[int, int]:
    start, span = code_numbers(coder, [folded(low), high - low])
    low, high = unfolded(start), unfolded(start) + span
    if max(-low, high) > _LARGEST_SAMPLE:
        raise DecodeError(f"a lossless band's range, {low} to {high}, is beyond ±2^28")
    return low, high


def _start_plane(model: _Model, plane: int, bounds: tuple[int, int], smooth: bool) -> None:
    state, regressors, witnesses = model.state, taps.REGRESSOR_TAPS[min(plane, 2)], taps.WITNESS_TAPS[min(plane, 2)]
    state["plane"], state["smooth"], (state["low"], state["high"]) = plane, smooth, bounds
    state["regressor_offsets"] = taps.offsets(regressors, model.history)
    state["witness_offsets"] = taps.offsets(witnesses, model.history)
    state["regressor_shares"], state["witness_shares"] = _FIRST_REGRESSOR_SHARE, _FIRST_WITNESS_SHARE
    state["witnesses"] = model.factors["value"] = 1
    model.regression["prior"][:REGRESSORS] = taps.prior_weights(regressors, smooth)
    model.weights.reshape(-1, LANES)[:] = model.regression["prior"]
    model.moments[:] = 0


@kernel
def _code_plane(coder: Coder, model: _Model, samples: Band, pace: Pace) -> None:
    height, width = samples.shape
    for y in range(height):
        learns = y < _FIRST_ROWS or y % pace.period == 0
        for column, start in enumerate(range(0, width, pace.cell)):
            moments = moved(grid(model.moments, LANES), (column + 1) * LANES, 0)
            weights = moved(grid(model.weights, LANES), column + 1, 0)
            count = min(pace.cell, width - start)
            if learns:
                refit(model.regression, moments, weights, pace.iterations)
            for index in range(count):
                _code_next(coder, model, grid(samples, width), (y, start + index, index), weights, learns)
            if learns:
                absorb(model.regression, moments, count)


@inline
def _code_next(
    coder: Coder, model: _Model, samples: Grid, at: tuple[int, int, int], weights: Grid, learns: bool
) -> None:
    """Code the sample at (row, column, place in its cell)."""
    state, (y, x, index) = model.state, at
    _, rows, columns, _ = model.history.shape
    history = moved(grid(model.history, columns * FIELDS), state.plane * rows + y + MARGIN, (x + MARGIN) * FIELDS)
    observation = moved(grid(model.regression.observations, LANES), index, 0)
    _gather(state, history, observation)
    left, above = _neighbours(state, samples, y, x)

    regressors = load(observation, 0, 0, LANES)
    regressor_shares, witness_shares = grid(state.regressor_shares, 0), grid(state.witness_shares, 0)
    from_regressors = absolute(regressors) * load(regressor_shares, 0, 0, LANES)
    from_witnesses = absolute(load(grid(state.witnesses, 0), 0, 0, _GAUGE_LANES)) * load(
        witness_shares, 0, 0, _GAUGE_LANES
    )
    scale = total(from_regressors) + total(from_witnesses) + _LEAST_SCALE
    if x == 0 and y == 0:
        scale = np.float32(state.high - state.low)
    mean = min(max(left + np.float64(total(regressors * load(weights, 0, 0, LANES))), state.low), state.high)

    forecast = Forecast(mean, np.float64(scale), left, above, _pattern(history, observation, left == above))
    samples[y, x] = sample = code_sample(coder, model.factors, forecast, state.low, state.high, samples[y, x])
    error = np.float32(sample - mean)
    history[ACROSS], history[DOWN], history[ERROR] = sample - left, sample - above, error
    if learns:
        # A gradient step on the log-likelihood of the scale, in the logarithms of the shares.
        step = _GAUGE_RATE * min(abs(error) / scale - _ONE, _LARGEST_SURPRISE) / scale
        _adjust(regressor_shares, from_regressors * step)
        _adjust(witness_shares, from_witnesses * step)
        trust = _ONE / ((scale + _DOUBT) * (scale + _DOUBT))
        store(grid(model.regression.weighted, LANES), index, 0, regressors * trust)
        observation[TARGET] = sample - left


@inline
def _gather(state: Record, history: Grid, observation: Grid) -> None:
    for lane in range(REGRESSORS):
        observation[lane] = history[state.regressor_offsets[lane]]
    observation[TARGET] = 0
    for lane in range(WITNESSES):
        state.witnesses[lane] = history[state.witness_offsets[lane]]


@inline
def _neighbours(state: Record, samples: Grid, y: int, x: int) -> tuple[int, int]:
    """The values that steps are taken from. Neighbours in a detail band are no better a guess than zero."""
    if not state.smooth:
        return 0, 0
    left = samples[y, x - 1] if x else samples[y - 1, x] if y else (state.low + state.high) >> 1
    return left, samples[y - 1, x] if y else left


@inline
def _pattern(history: Grid, observation: Grid, level: bool) -> int:
    own = (history[-1, ACROSS] == 0) + 2 * (history[DOWN - FIELDS] == 0) + 4 * (history[-1, FIELDS + ACROSS] == 0)
    return own + 8 * level + 16 * (observation[0] == 0) + 32 * (observation[3] == 0)


@inline
def _adjust(shares: Grid, change: Grid) -> None:
    store(shares, 0, 0, clamp(load(shares, 0, 0, change) + change, _LEAST_SHARE, _GREATEST_SHARE))
