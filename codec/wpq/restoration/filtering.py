"""Apply a file's restoration filter: the network's correction times a gain, plus taps on each pixel's neighbours.

The parameters are the number of the network's stages (0 for none), then signed bytes for each plane: a gain alone, or a
gain and the taps. A tap weighs the differences to two opposite neighbours, each clipped, so that edges stay sharp.
"""

import numpy as np
from numpy.typing import NDArray

from wpq.bases.tile import Planes, Reconstruction
from wpq.restoration.inputs import Picture, picture_of, pixels_at
from wpq.restoration.network import STAGES, corrections
from wpq_bitstream.errors import DecodeError
from wpq_bitstream.grids import grid, moved
from wpq_bitstream.jit import kernel
from wpq_bitstream.vectors import clamp, load, store, zeros

NEIGHBOURS = np.array([(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0)])
UNITS = np.array([1 / 64] + [1 / 256] * len(NEIGHBOURS), np.float32)  # of the gain, and of each tap
_CLIP = 0.25  # steps


def restore(reconstruction: Reconstruction, step: float, parameters: bytes) -> Planes:
    """The restored planes of any window that starts at even coordinates."""
    planes = reconstruction.planes
    if not parameters:
        return planes
    stages, numbers = parameters[0], np.frombuffer(parameters[1:], np.int8)
    if stages > STAGES:
        raise DecodeError(f"restoration asks for network {stages}, which this release does not have: upgrade wpq")
    if len(numbers) not in (len(planes), len(planes) * len(UNITS)):
        raise DecodeError(f"{len(numbers)} restoration weights do not suit {len(planes)} planes")
    picture, (_, height, width) = picture_of(reconstruction, step), planes.shape
    learned, restored = corrections(picture, stages) if stages else (), np.empty_like(planes)
    for plane, row in enumerate(numbers.reshape(len(planes), -1)):
        weights = row * UNITS[: len(row)]
        change = learned[plane][:height, :width] * weights[0] if plane < len(learned) else np.float32(0)
        if weights[1:].any():
            change += tapped(picture, plane, weights[1:])[:height, :width]
        np.add(planes[plane], change * np.float32(step), out=restored[plane])
    return restored


def tapped(picture: Picture, plane: int, taps: NDArray[np.float32]) -> NDArray[np.float32]:
    """What these taps would add to a plane, in steps; the sides are rounded up."""
    rows, columns, _ = picture.hints.shape
    out = np.empty((2 * rows, 2 * columns + -2 * columns % 8), np.float32)
    _tap(picture, plane, taps, out)
    return out


@kernel
def _tap(picture: Picture, plane: int, taps: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    height, width = out.shape
    for y in range(height):
        for x in range(0, width, 8):
            at, sums = moved(pixels_at(picture, plane, y), 0, x), zeros(np.float32, 8)
            here = load(at, 0, 0, 8)
            for index in range(len(NEIGHBOURS)):
                down, across = NEIGHBOURS[index, 0], NEIGHBOURS[index, 1]
                one, other = load(at, down, across, 8) - here, load(at, -down, -across, 8) - here
                sums += (clamp(one, -_CLIP, _CLIP) + clamp(other, -_CLIP, _CLIP)) * taps[index]
            store(grid(out, width), y, x, sums)
