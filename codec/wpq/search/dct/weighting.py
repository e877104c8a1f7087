"""The measure of distortion that the DCT search minimises, and the quantisers that it may answer with."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    return Weighting(_importance(planes[0] / step), 0.6, tuple((0, kind) for kind in range(CLASSES)))


def _importance(luma: NDArray[np.float32]) -> NDArray[np.float64]:
    """Masking: errors hide where the picture is busy."""
    padded = np.pad(luma, [(1, 1 + -side % CELL) for side in luma.shape], "edge")
    busy = np.abs(padded[1:-1, 2:] - padded[1:-1, :-2]) + np.abs(padded[2:, 1:-1] - padded[:-2, 1:-1])
    cells = busy.reshape(len(busy) // CELL, CELL, -1, CELL).mean(axis=(1, 3), dtype=float)
    return np.clip(0.6 / (0.15 + cells), 0.25, 4)
