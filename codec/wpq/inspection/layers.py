"""The leaves of all tiles, sorted into the partitions that can be drawn: luma's, chroma's and alpha's."""

import math
from typing import NamedTuple

from wpq.inspection.tree import Box, Leaf, Tile

WHOLE_BAND = [0, 0, 1, 1]
ROLES = ("colour", "alpha", "all channels")


class Layer(NamedTuple):
    """Leaves that cover each pixel and each frequency once."""

    name: str
    leaves: list[Leaf]


def layers(tiles: list[Tile]) -> list[Layer]:
    """A layer for each plane that has a tree of its own in some tile. An exact tile's one tree is in them all."""
    lossy, alpha, exact = ([tile for tile in tiles if tile["role"] == role] for role in ROLES)
    shared = [leaf for tile in exact for leaf in tile["leaves"]]
    if not lossy:
        return [Layer("all channels", shared)]
    planes = sorted({leaf["plane"] for tile in lossy for leaf in tile["leaves"]})
    names = ["luma", *("chroma" if len(planes) == 2 else f"chroma {plane}" for plane in planes[1:])]
    found = [
        Layer(name, [leaf for tile in lossy for leaf in _covering(tile, plane)] + shared)
        for plane, name in zip(planes, names, strict=True)
    ]
    if alpha:
        found.append(Layer("alpha", [leaf for tile in alpha for leaf in tile["leaves"]] + shared))
    return found


def _covering(tile: Tile, plane: int) -> list[Leaf]:
    """A leaf names only the first plane that it covers."""
    first = max((leaf["plane"] for leaf in tile["leaves"] if leaf["plane"] <= plane), default=None)
    return [leaf for leaf in tile["leaves"] if leaf["plane"] == first]


def blocks(layer: Layer) -> list[Box]:
    """The spatial partition: DCT blocks, and the parts that each have a packet tree."""
    boxes = (leaf["box"] for leaf in layer.leaves)
    return list(dict.fromkeys((left, top, right, bottom) for left, top, right, bottom in boxes))


def subbands(layer: Layer) -> list[Box]:
    """Each packet tree's tiling of the frequency plane, laid over the part of the picture that it codes."""
    return [footprint(leaf) for leaf in layer.leaves if leaf["band"] != WHOLE_BAND]


def footprint(leaf: Leaf) -> Box:
    """Where a leaf is drawn: a block in its box, and a subband in its share of the box, on at least one pixel."""
    left, top, right, bottom = leaf["box"]
    across = [left + math.floor(share * (right - left)) for share in leaf["band"][::2]]
    down = [top + math.floor(share * (bottom - top)) for share in leaf["band"][1::2]]
    return across[0], down[0], max(across[1], across[0] + 1), max(down[1], down[0] + 1)
