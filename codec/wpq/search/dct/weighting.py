"""The measure of distortion that the DCT search minimises, and the quantisers that it may answer with."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from wpq.bases.tile import Planes
from wpq_bitstream.dct.blocks import CELL
from wpq_bitstream.dct.quantisers import CLASSES, WHITE


class Weighting(NamedTuple):
    """The paper's weighted MSE, by place and by frequency."""

    importance: NDArray[np.float64]  # of errors in each cell
    emphasis: float  # an error at frequencies (f, g), from 0 to 1, counts 1 / (1 + emphasis·(f + g))²
    quantisers: tuple[tuple[int, int], ...]  # (steps away from the one that suits a block's importance, class)


def weighting_for(planes: Planes, step: float, tune: str) -> Weighting:
    """Plain squared error for "psnr"; for "visual", less of it where the eye will not see it."""
    if tune == "psnr":
        return Weighting(np.ones([-(-side // CELL) for side in planes.shape[1:]]), 0.0, ((0, WHITE),))
    return Weighting(_importance(planes[0]), 2.5, tuple((0, kind) for kind in range(CLASSES)))


def _importance(luma: NDArray[np.float32]) -> NDArray[np.float64]:
    """Masking: errors hide where the picture is busy."""
    padded = np.pad(luma, [(0, -side % CELL) for side in luma.shape], "edge")
    cells = padded.reshape(len(padded) // CELL, CELL, -1, CELL).mean(axis=(1, 3), dtype=float)
    variance = gaussian_filter(cells * cells, 1.5) - gaussian_filter(cells, 1.5) ** 2
    return np.clip(100 / np.sqrt(variance + 120), 0.5, 16)
