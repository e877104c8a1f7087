"""Reading an image file of any format, recognised by its content, at its full depth."""

import os
from pathlib import Path
from typing import BinaryIO

from PIL import Image, UnidentifiedImageError

from wpq.images import netpbm
from wpq.images.modes import current_frame, frame_count
from wpq.images.picture import Picture, Request
from wpq.options import MAX_PIXELS
from wpq_bitstream.container import MAGIC

_NOT_PICTURES = {"BUFR", "GRIB", "HDF5", "MPEG", "WMF"}  # Pillow recognises these, but cannot read them


def read_picture(
    source: str | os.PathLike[str] | BinaryIO, *, frame: int | None = None, max_pixels: int = MAX_PIXELS
) -> Picture:
    """Read a path or a seekable binary file. Whatever is wrong with its content raises ValueError."""
    if isinstance(source, str | os.PathLike):
        with open(source, "rb") as file:
            return read_picture(file, frame=frame, max_pixels=max_pixels)
    request = Request(frame, max_pixels)
    try:
        return _read_natively(source, request) or _read_with_pillow(source, request)
    except UnidentifiedImageError:
        raise ValueError("not an image of any known format") from None
    except Image.DecompressionBombError:
        raise request._replace(max_pixels=Image.MAX_IMAGE_PIXELS or 0).too_large("the image") from None
    except (ValueError, MemoryError, ImportError):
        raise
    except Exception as error:  # other formats' decoders report damage with every kind of exception
        if isinstance(error, OSError) and error.errno is not None:
            raise
        raise ValueError(f"the image is damaged: {error}") from error


def count_pixels(path: str | os.PathLike[str]) -> int:
    """The size of an image file by its header alone; 0 if that cannot be read."""
    try:
        with Image.open(path) as image:
            return image.width * image.height
    except Exception:  # `read_picture` says what is wrong
        return 0


def has_image_extension(path: Path) -> bool:
    return Image.registered_extensions().get(path.suffix.lower()) in Image.OPEN.keys() - _NOT_PICTURES


def raise_pillow_limit(max_pixels: int) -> None:
    """Let Pillow open what wpq accepts. The setting is the whole process's, so only the command line calls this."""
    if Image.MAX_IMAGE_PIXELS is not None:
        Image.MAX_IMAGE_PIXELS = max_pixels


def _read_natively(file: BinaryIO, request: Request) -> Picture | None:
    """The formats in which Pillow loses bits. Each library loads only when its format comes up."""
    file.seek(0)
    start = file.read(16)
    file.seek(0)
    if start.startswith(MAGIC):
        raise ValueError("is a wpq file already; `wpq decode` reads it")
    if start.startswith(b"\x89PNG\r\n\x1a\n"):
        from wpq.images.png import read_png

        return read_png(file, request)
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        from wpq.images.tiff import read_tiff

        return read_tiff(file, request)
    return netpbm.read_netpbm(file, request)


def _read_with_pillow(file: BinaryIO, request: Request) -> Picture:
    with Image.open(file) as image:
        request.check_size(*image.size)
        if frame := request.pick_frame(frame_count(image)):
            image.seek(frame)
            request.check_size(*image.size)
        if image.format in ("AVIF", "JPEG2000"):
            from wpq.images.boxed import read_avif, read_jpeg2000

            return read_avif(image, file) if image.format == "AVIF" else read_jpeg2000(image, file)
        return current_frame(image)
