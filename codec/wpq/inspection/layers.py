"""The leaves of all tiles, sorted into the partitions that can be drawn: luma's, chroma's and alpha's."""

from collections.abc import Iterator
from typing import NamedTuple

from wpq.inspection.tree import Box, Leaf, Tile

WHOLE_BAND = [0, 0, 1, 1]


class Layer(NamedTuple):
    """Leaves that cover each pixel and each frequency once."""

    name: str
    leaves: list[Leaf]


def layers(tiles: list[Tile]) -> list[Layer]:
    """A layer for each plane that has a tree of its own in some tile."""
    found = []
    for role in dict.fromkeys(tile["role"] for tile in tiles):
        chosen = [tile for tile in tiles if tile["role"] == role]
        planes = sorted({leaf["plane"] for tile in chosen for leaf in tile["leaves"]})
        for plane, name in zip(planes, _names(role, len(planes)), strict=True):
            found.append(Layer(name, [leaf for tile in chosen for leaf in _covering(tile, plane)]))
    return found


def _names(role: str, count: int) -> list[str]:
    if count == 1:
        return [role]
    return ["luma", "chroma"] if count == 2 else [f"chroma {plane}" if plane else "luma" for plane in range(count)]


def _covering(tile: Tile, plane: int) -> list[Leaf]:
    """A leaf names only the first plane that it covers."""
    first = max((leaf["plane"] for leaf in tile["leaves"] if leaf["plane"] <= plane), default=None)
    return [leaf for leaf in tile["leaves"] if leaf["plane"] == first]


def blocks(layer: Layer) -> list[Box]:
    """The spatial partition: DCT blocks, and the parts that each have a packet tree."""
    boxes = (leaf["box"] for leaf in layer.leaves)
    return list(dict.fromkeys((left, top, right, bottom) for left, top, right, bottom in boxes))


def subbands(layer: Layer) -> Iterator[Box]:
    """Each packet tree's tiling of the frequency plane, laid over the part of the picture that it codes."""
    for leaf in layer.leaves:
        if leaf["band"] != WHOLE_BAND:
            left, top, right, bottom = leaf["box"]
            across = [round(left + share * (right - left)) for share in leaf["band"][::2]]
            down = [round(top + share * (bottom - top)) for share in leaf["band"][1::2]]
            yield across[0], down[0], across[1], down[1]
