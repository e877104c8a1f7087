"""Finding, naming and reading the images of a benchmark."""

import errno
import os
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import numpy as np

from wpq.bench.codec import Unsupported
from wpq.bench.metrics import Pixels
from wpq.images.reading import is_image_file, read_for_pixels

PathName = str | os.PathLike[str]
Images = PathName | Iterable[PathName] | Mapping[str, Pixels]
Source = Path | Pixels


def find(images: Images, ignored: Collection[Path] = ()) -> dict[str, Source]:
    """The images by name. A file goes by its stem, or by its whole path where two stems are the same."""
    if isinstance(images, Mapping):
        found: dict[str, Source] = {str(name): np.asarray(pixels) for name, pixels in images.items()}
    else:
        given = [images] if isinstance(images, str | os.PathLike) else images
        distinct = {path.resolve(): path for name in given for path in _files(name)}
        paths = [path for real_path, path in distinct.items() if real_path not in ignored]
        stems = Counter(path.stem for path in paths)
        found = {path.stem if stems[path.stem] == 1 else path.absolute().as_posix(): path for path in paths}
    if not found:
        raise ValueError("found no images to measure")
    return found


def _files(name: PathName) -> list[Path]:
    if not isinstance(name, str | os.PathLike):
        raise TypeError(f"images must be paths, or a dict of arrays by name; found {type(name).__name__}")
    path = Path(name)
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if not path.is_dir():
        return [path]
    entries = (entry for entry in path.iterdir() if entry.is_file() and not entry.name.startswith("."))
    return sorted(entry for entry in entries if is_image_file(entry))


def load(source: Source) -> Pixels:
    """Grey or RGB samples, without metadata, and read-only so that no codec can change them for the next."""
    if isinstance(source, Path):
        picture = read_for_pixels(source)
        if picture.metadata.cmyk:
            raise Unsupported("CMYK, which most of the peers cannot hold")
        source = picture.samples
    if source.dtype.kind != "u" or source.itemsize > 2:
        raise ValueError(f"samples must be uint8 or uint16, not {source.dtype}")
    samples = np.atleast_3d(source)
    if source.ndim not in (2, 3) or source.size == 0 or samples.shape[2] > 4:
        raise ValueError(f"an image must have shape (H, W) or (H, W, 1 to 4), not {source.shape}")
    if samples.shape[2] in (2, 4) and samples[..., -1].min() < np.iinfo(samples.dtype).max:
        raise Unsupported("transparent, and codecs treat hidden colours too differently to be compared")
    colours = samples[..., 0] if samples.shape[2] < 3 else samples[..., :3]
    pixels = np.ascontiguousarray(colours, colours.dtype.newbyteorder("=")).view()
    pixels.flags.writeable = False
    return pixels
