"""The partition drawn over the decoded picture."""

from PIL import Image, ImageDraw

from wpq.inspection import pictures
from wpq.inspection.layers import blocks, subbands
from wpq.inspection.subject import examine
from wpq.inspection.tree import Box
from wpq.options import MAX_PIXELS

BACKDROP = "#808080"  # behind transparent pixels
SHADE = 0.8  # the picture is dimmed, so that lines show on white
BLOCK_OPACITY, BAND_OPACITY = "c0", "90"
# Up to this size the picture is doubled, or lines would hide what is in the smallest blocks.
LONGEST_DOUBLED_SIDE = 1024


def draw_overlay(
    data: bytes, *, layer: str | None = None, region: Box | None = None, max_pixels: int = MAX_PIXELS
) -> Image.Image:
    """The picture with its blocks outlined, and each packet tree's frequency tiling inside the part that it codes.

    `layer` names a partition other than the first, such as "chroma" or "alpha".
    """
    subject = examine(data, None, region, max_pixels)
    by_name = {candidate.name: candidate for candidate in subject.layers}
    if layer is not None and layer not in by_name:
        raise ValueError(f"in this file, layer must be one of {', '.join(map(repr, by_name))}, not {layer!r}")
    chosen = subject.layers[0] if layer is None else by_name[layer]
    picture = pictures.displayable(subject.decoded, subject.info.metadata).convert("RGBA")
    scale = 2 if max(picture.size) <= LONGEST_DOUBLED_SIDE else 1
    dimmed = Image.alpha_composite(Image.new("RGBA", picture.size, BACKDROP), picture).convert("RGB")
    dimmed = dimmed.point(lambda level: round(level * SHADE))
    canvas = dimmed.resize((scale * picture.width, scale * picture.height), Image.Resampling.NEAREST)
    lines = Image.new("RGBA", canvas.size)
    pen = ImageDraw.Draw(lines)
    bands = list(subbands(chosen))
    for boxes, colour, width in (
        (bands, pictures.BAND_COLOUR + BAND_OPACITY, 1),
        (blocks(chosen), pictures.BLOCK_COLOUR + BLOCK_OPACITY, 2 if bands else 1),
    ):
        for box in boxes:
            corners = [scale * (edge - subject.window[index % 2]) for index, edge in enumerate(box)]
            pen.rectangle(corners, outline=colour, width=width)
    canvas.paste(lines, mask=lines)
    if subject.info.channels >= 3:  # a grey picture's profile does not fit its overlay
        canvas.info = picture.info
    return canvas
