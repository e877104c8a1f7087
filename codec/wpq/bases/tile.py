"""What every lossy kind of tile takes and gives.

A tile is float32 planes of shape (planes, height, width), after the colour transform and centred on zero. Plane 0 is
luma. `step` is the base quantiser step in the units of those planes, and it fixes the slope: λ = SLOPE · step².
`scale` is how many of those units make one 8-bit level.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Planes = NDArray[np.float32]

# Squared error, in squared steps, that one bit is worth.
SLOPE = 0.125

# Hints tell the restoration network how each 2×2 cell of pixels was coded. A packet tile's are all zero.
HINTS = 8


class Reconstruction(NamedTuple):
    """A decoded tile before restoration."""

    planes: Planes
    hints: NDArray[np.int8]  # (ceil(height / 2), ceil(width / 2), HINTS)


class CodedTile(NamedTuple):
    """A tile's bytes, with what the decoder will make of them, bit for bit."""

    payload: bytes
    reconstruction: Reconstruction
    plan: Any  # the chosen basis; passed back to the encoder, it spares the search at a nearby step


class Leaf(NamedTuple):
    """One leaf of a decoded tile's tree, as plain data."""

    plane: int  # the first plane that it covers
    box: tuple[int, int, int, int]  # left, top, right, bottom, in the tile's pixels
    band: tuple[float, float, float, float]  # the same in the frequency plane, 0 to 1; all of it for a DCT block
    bits: float
    quantiser: int
    label: str  # a DCT block's prediction mode, or a subband's path from the root


class Description(NamedTuple):
    """What the encoder chose for a tile, and what it cost."""

    leaves: list[Leaf]
    bits: dict[str, float]  # by part of the syntax


def blank_hints(height: int, width: int) -> NDArray[np.int8]:
    """Hints that say nothing, for a tile of this size."""
    return np.zeros(((height + 1) // 2, (width + 1) // 2, HINTS), np.int8)
