"""Making a picture fit a format that holds less. Each step that changes it says so in a warning."""

import io
from dataclasses import replace

import numpy as np
from PIL import Image

from wpq.images.modes import to_pillow
from wpq.images.picture import Picture, rescale, strips, warn_of_loss


def to_eight_bits(picture: Picture, reason: str) -> Picture:
    warn_of_loss(f"{reason}, so the 16-bit samples are rounded to 8; TIFF keeps them")
    return picture._replace(samples=rescale(picture.samples, 65535, 255))


def inks_to_rgb(picture: Picture, format: str) -> Picture:
    """CMYK as sRGB: through its profile where it has a usable one, by the plain formula otherwise."""
    from PIL import ImageCms

    if picture.samples.dtype != np.uint8:
        picture = to_eight_bits(picture, "CMYK is converted at 8 bits")
    inks = to_pillow(picture)
    try:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(picture.metadata.icc_profile or b""))
        colours = ImageCms.profileToProfile(inks, profile, ImageCms.createProfile("sRGB"), outputMode="RGB")
        method = "to sRGB through its profile"
    except (OSError, ImageCms.PyCMSError):
        colours, method = inks.convert("RGB"), "to RGB only roughly, for lack of a usable profile"
    warn_of_loss(f"{format} cannot hold CMYK, so it is converted {method}; TIFF keeps it")
    return Picture(np.asarray(colours), replace(picture.metadata, cmyk=False, icc_profile=None))


def without_alpha(picture: Picture, format: str) -> Picture:
    """The picture as it looks on white."""
    samples = picture.samples
    peak = np.iinfo(samples.dtype).max
    if samples[:, :, -1].min() < peak:
        warn_of_loss(f"{format} cannot hold transparency, so the picture is laid on white; PNG keeps it")
    flat = np.empty_like(samples[:, :, :-1])
    for rows in strips(*samples.shape[:2]):
        darkness, alpha = peak - samples[rows, :, :-1].astype(np.int64), samples[rows, :, -1:]
        flat[rows] = peak - (darkness * alpha + peak // 2) // peak
    return picture._replace(samples=flat[:, :, 0] if picture.channels == 2 else flat)


def grey_to_rgb(picture: Picture, format: str) -> Picture:
    if picture.metadata.icc_profile:
        warn_of_loss(f"{format} holds this grey picture as RGB, which its ICC profile does not fit; PNG keeps it")
    samples = np.atleast_3d(picture.samples)[:, :, [0, 0, 0, 1][: picture.channels + 2]]
    return Picture(samples, replace(picture.metadata, icc_profile=None))


def to_palette(picture: Picture) -> Image.Image:
    """An image for GIF: exact if 256 colours and one transparent entry can make it so."""
    pixels = np.array(to_pillow(picture).convert("RGBA"))
    alpha = pixels[:, :, 3]
    if np.any((alpha > 0) & (alpha < 255)):
        warn_of_loss("GIF cannot hold partial transparency, so it is rounded to clear or solid; PNG keeps it")
    clear = alpha < 128
    alpha[:] = 255
    if clear.any():
        pixels[clear] = (*pixels[clear][0, :3], 0)
    colours, indices = np.unique(pixels.view(np.uint32)[:, :, 0], return_inverse=True)
    palette = colours.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    if len(colours) > 256:
        warn_of_loss(f"GIF cannot hold {len(colours)} colours, so they are reduced to 255; PNG keeps them")
        reduced = Image.fromarray(pixels).convert("RGB").quantize(255)
        indices, palette = (
            np.where(clear, 255, np.asarray(reduced)),
            bytes(reduced.getpalette() or ()).ljust(768, b"\0"),
        )
    indices = indices.reshape(clear.shape).astype(np.uint8)
    image = Image.fromarray(indices)
    image.putpalette(palette)
    if clear.any():
        image.info["transparency"] = int(indices[clear][0])
    return image
