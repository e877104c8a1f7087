"""TIFF through tifffile, which keeps all 16 bits and leaves the pixels unturned."""

from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from PIL import ExifTags, Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from wpq.images.modes import current_frame
from wpq.images.picture import (
    Picture,
    Request,
    Samples,
    check_square_pixels,
    rescale,
    strips,
    unsupported_samples,
    warn_of_dropped,
    warn_of_loss,
)
from wpq.images.tags import descriptive_tags, exif_bytes, orientation_of, parse_exif, turned, usable_dpi, xmp_bytes
from wpq.metadata import Metadata, colour_model

_Tag = ExifTags.Base
_COLOUR_CHANNELS = {PHOTOMETRIC.MINISWHITE: 1, PHOTOMETRIC.MINISBLACK: 1, PHOTOMETRIC.RGB: 3, PHOTOMETRIC.SEPARATED: 4}
_UNITS_PER_INCH = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}
_DROPPED_TAGS = {33723: "the IPTC record", 34735: "the GeoTIFF position", 37724: "Photoshop's stack of layers"}
_LARGEST_STRIP = 2**32 - 1


def read_tiff(file: BinaryIO, request: Request) -> Picture:
    """One page. Thumbnails and the smaller levels of a pyramid do not count as pages."""
    with tifffile.TiffFile(file) as tiff:
        every_page = [page.aspage() for page in tiff.pages]
        pages = _full_size(every_page)
        stacked = _stacked_planes(tiff)
        frame = request.pick_frame(stacked or len(pages))
        page = pages[0 if stacked else frame]
        request.check_size(page.imagewidth, page.imagelength)
        _check_readable(page, tiff.filehandle.size)
        metadata = _metadata(page, file, alone=len(pages) == 1 and not stacked)
        if stacked:
            return Picture(_samples(page, _stacked_plane(page, frame)), metadata)
        if not _needs_pillow(page):
            return Picture(_samples(page, page.asarray(squeeze=False)), metadata)
        with Image.open(file) as image:
            image.seek(every_page.index(page))
            return _as_stored(current_frame(image), metadata)


def write_tiff(picture: Picture, file: BinaryIO) -> None:
    """Baseline TIFF, uncompressed.

    Pillow cannot write 16-bit colour and tifffile cannot write EXIF. But EXIF is itself a TIFF directory, so it
    takes only a few more tags, and the samples after it.
    """
    samples, metadata = picture
    if samples.nbytes > _LARGEST_STRIP:
        raise ValueError("the picture is over TIFF's limit of 4 GiB; write PNG or PPM")
    directory = descriptive_tags(parse_exif(metadata.exif))
    directory.endian = "<"
    directory.update(_layout_tags(picture))
    if metadata.dpi:
        directory.update({_Tag.XResolution: metadata.dpi[0], _Tag.YResolution: metadata.dpi[1]})
        directory[_Tag.ResolutionUnit] = int(RESUNIT.INCH)
    profiles = {_Tag.InterColorProfile: metadata.icc_profile, _Tag.XMLPacket: metadata.xmp}
    directory.update({tag: profile for tag, profile in profiles.items() if profile})
    file.write(exif_bytes(directory) or b"")
    for rows in strips(*samples.shape[:2]):
        file.write(samples[rows].astype(samples.dtype.newbyteorder("<")).tobytes())


def _layout_tags(picture: Picture) -> dict[int, Any]:
    height, width = picture.samples.shape[:2]
    photometric = PHOTOMETRIC.RGB if picture.channels > 2 else PHOTOMETRIC.MINISBLACK
    tags: dict[int, Any] = {
        _Tag.ImageWidth: width,
        _Tag.ImageLength: height,
        _Tag.BitsPerSample: (8 * picture.samples.itemsize,) * picture.channels,
        _Tag.Compression: int(COMPRESSION.NONE),
        _Tag.PhotometricInterpretation: int(PHOTOMETRIC.SEPARATED if picture.metadata.cmyk else photometric),
        _Tag.SamplesPerPixel: picture.channels,
        _Tag.RowsPerStrip: height,
        _Tag.StripOffsets: 0,  # Pillow counts this from the end of the directory
        _Tag.StripByteCounts: picture.samples.nbytes,
    }
    return tags | {_Tag.ExtraSamples: int(EXTRASAMPLE.UNASSALPHA)} if picture.has_alpha else tags


def _full_size(pages: list[tifffile.TiffPage]) -> list[tifffile.TiffPage]:
    if not pages:
        raise ValueError("the TIFF file is truncated or has no pages")
    full = [page for page in pages if not page.is_reduced]
    if not full and pages[0].subifds:
        raise ValueError("its only page is a preview, as in a camera's raw file; develop it to TIFF or PNG first")
    return full or pages


def _stacked_planes(tiff: tifffile.TiffFile) -> int:
    """How many planes lie one after another behind a lone page, as in ImageJ's and MetaMorph's stacks; else 0."""
    page = tiff.pages.first
    if len(tiff.pages) > 1 or not (page.is_imagej or page.is_shaped or page.is_stk) or not page.is_final:
        return 0
    return int(tiff.series[0].size // page.size) if tiff.series[0].is_truncated else 0


def _stacked_plane(page: tifffile.TiffPage, index: int) -> Samples:
    handle, start = page.parent.filehandle, page.dataoffsets[0] + index * page.nbytes
    if start + page.nbytes > handle.size:
        raise ValueError("the TIFF file is truncated")
    handle.seek(start)
    return handle.read_array(np.dtype(page.dtype).newbyteorder(page.parent.byteorder), page.size).reshape(page.shaped)


def _check_readable(page: tifffile.TiffPage, file_size: int) -> None:
    if page.dtype is not None and (page.dtype.kind not in "ub" or page.dtype.itemsize > 2):
        raise unsupported_samples(f"floating-point ({page.dtype})" if page.dtype.kind == "f" else str(page.dtype))
    if page.samplesperpixel > 4:
        raise ValueError(f"has {page.samplesperpixel} channels, and a wpq file holds up to 4")
    if page.imagedepth > 1:
        raise ValueError(f"is a volume of {page.imagedepth} planes, and a wpq file holds one")
    if any(start + size > file_size for start, size in zip(page.dataoffsets, page.databytecounts, strict=False)):
        raise ValueError("the TIFF file is truncated")


def _needs_pillow(page: tifffile.TiffPage) -> bool:
    """True for fax codes, JPEG, YCbCr and Lab, which Pillow turns into colours and tifffile may not."""
    if not (page.photometric in _COLOUR_CHANNELS or _is_indexed(page)) or page.bitspersample == 1:
        return True
    is_jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    return (is_jpeg and page.bitspersample == 8) or page.compression not in tifffile.TIFF.DECOMPRESSORS


def _as_stored(upright: Picture, metadata: Metadata) -> Picture:
    """Undo the turn that Pillow gives a TIFF, so that the orientation travels as a tag here too."""
    orientation = orientation_of(metadata)
    samples = turned(upright, {6: 8, 8: 6}.get(orientation, orientation)).samples  # the others undo themselves
    return Picture(samples, replace(metadata, icc_profile=upright.metadata.icc_profile))


def _is_indexed(page: tifffile.TiffPage) -> bool:
    return page.photometric == PHOTOMETRIC.PALETTE and page.samplesperpixel == 1 and page.colormap is not None


def _palette(page: tifffile.TiffPage) -> Samples:
    """TIFF's colours have 16 bits. Most writers only widen 8, by repeating them or by adding zeros."""
    colours = np.asarray(page.colormap).T
    widened = not (colours % 257).any() or not (colours % 256).any()
    return (colours >> 8).astype(np.uint8) if widened else colours


def _samples(page: tifffile.TiffPage, stored: Samples) -> Samples:
    planes, _, height, width, interleaved = page.shaped
    samples = np.moveaxis(stored[:, 0], 0, -1).reshape(height, width, planes * interleaved)
    if _is_indexed(page):
        return _palette(page)[samples[:, :, 0]]
    peak = np.iinfo(samples.dtype).max
    samples = rescale(samples, 2**page.bitspersample - 1, peak)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        np.subtract(peak, samples[:, :, 0], out=samples[:, :, 0])
    extras = samples.shape[2] - _COLOUR_CHANNELS[PHOTOMETRIC(page.photometric)]
    if page.extrasamples == (EXTRASAMPLE.ASSOCALPHA,):
        _divide_by_alpha(samples)
    elif extras > 1 or EXTRASAMPLE.UNSPECIFIED in page.extrasamples:
        shown = colour_model(samples.shape[2])
        warn_of_loss(f"the TIFF file does not say what its extra channels mean; all are kept, as {shown}")
    return samples[:, :, 0] if samples.shape[2] == 1 else samples


def _divide_by_alpha(samples: Samples) -> None:
    peak = np.iinfo(samples.dtype).max
    for rows in strips(*samples.shape[:2]):
        colours, alpha = samples[rows, :, :-1].astype(np.int64), np.maximum(samples[rows, :, -1:], 1)
        samples[rows, :, :-1] = np.minimum((colours * peak + alpha // 2) // alpha, peak)


def _metadata(page: tifffile.TiffPage, file: BinaryIO, *, alone: bool) -> Metadata:
    directory = Image.Exif()
    directory.endian, directory.bigtiff = page.parent.byteorder, page.parent.is_bigtiff
    directory.load_from_fp(file, page.offset)
    exif = descriptive_tags(directory)
    if page.is_shaped or (not alone and (page.is_imagej or page.is_ome)):
        exif.pop(_Tag.ImageDescription, None)  # it lists the planes of that file, and would mislead about the next
    scale = _UNITS_PER_INCH.get(directory.get(_Tag.ResolutionUnit, RESUNIT.INCH), 0.0)
    density = [float(directory.get(tag, 0)) for tag in (_Tag.XResolution, _Tag.YResolution)]
    if not scale:
        check_square_pixels(*density)
    for tag, subject in _DROPPED_TAGS.items():
        if tag in page.tags:
            warn_of_dropped(subject)
    return Metadata(
        icc_profile=page.tags.valueof(_Tag.InterColorProfile) or None,
        exif=exif_bytes(exif),
        xmp=xmp_bytes(page.tags.valueof(_Tag.XMLPacket)),
        dpi=usable_dpi([scale * value for value in density]),
        cmyk=page.photometric == PHOTOMETRIC.SEPARATED,
    )
