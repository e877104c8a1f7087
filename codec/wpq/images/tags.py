"""EXIF and its neighbours: collecting them from Pillow, finding the orientation, stripping the rest."""

import math
import re
import struct
from dataclasses import replace
from typing import Any

from PIL import ExifTags, Image

from wpq.images.picture import Picture, check_square_pixels, warn_of_dropped, warn_of_loss
from wpq.metadata import Metadata

EXIF_PREFIX = b"Exif\0\0"  # JPEG and Pillow put this before the TIFF structure; PNG, WebP and wpq do not
METRES_PER_INCH = 0.0254

_Tag = ExifTags.Base
_IPTC_RESOURCE = 1028  # among Photoshop's, in a JPEG or its own files
_PHOTOSHOP_RESOURCES = {_IPTC_RESOURCE: "IPTC", 1058: "EXIF", 1060: "XMP"}
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/"
_XMP_ORIENTATION = re.compile(rb"""tiff:Orientation(?:=["']|>)([1-8])""")

# The tags of a TIFF directory that describe the picture. The others say how that one file lays out its samples.
_DESCRIPTIVE_TAGS = (
    *(_Tag.DocumentName, _Tag.ImageDescription, _Tag.Make, _Tag.Model, _Tag.Orientation, _Tag.PageName),
    *(_Tag.Software, _Tag.DateTime, _Tag.Artist, _Tag.HostComputer, _Tag.Rating, _Tag.Copyright),
    *(_Tag.XPTitle, _Tag.XPComment, _Tag.XPAuthor, _Tag.XPKeywords, _Tag.XPSubject),
)


def metadata_of(image: Image.Image) -> Metadata:
    """What a loaded Pillow image carries beside its pixels."""
    exif = image.info.get("exif") or raw_profile(image.info.get("Raw profile type exif", ""))
    if not exif and image.format == "TIFF":
        exif = descriptive_tags(image.getexif())
    return Metadata(
        icc_profile=image.info.get("icc_profile") or None,
        exif=exif_bytes(exif),
        xmp=xmp_bytes(image.info.get("xmp") or image.info.get("XML:com.adobe.xmp")),
        dpi=usable_dpi(image.info.get("dpi")) if _states_resolution(image) else None,
        gamma=_typed(image.info.get("gamma"), float) or None,
        chromaticity=_typed(image.info.get("chromaticity"), tuple),
        srgb=_typed(image.info.get("srgb"), int),
        cicp=_typed(image.info.get("cicp"), bytes),
        cmyk=image.mode == "CMYK",
    )


def warn_of_leftovers(image: Image.Image) -> None:
    """Name what Pillow found in a file, and `metadata_of` does not collect."""
    if image.info.get("comment") and image.format != "JPEG2000":  # there, every encoder signs its name
        warn_of_dropped("the comment")
    if _IPTC_RESOURCE in (_typed(image.info.get("photoshop"), dict) or ()):
        warn_of_dropped("the IPTC record")
    for number, _, _ in getattr(image, "resources", ()):
        if number in _PHOTOSHOP_RESOURCES:
            warn_of_dropped(f"the Photoshop file's {_PHOTOSHOP_RESOURCES[number]}")
    if any(segment.startswith(_EXTENDED_XMP) for _, segment in getattr(image, "applist", ())):
        warn_of_dropped("the XMP beyond its first 64 kB")
    if image.info.get("jfif_unit") == 0:
        check_square_pixels(*image.info["jfif_density"])


def pillow_info(metadata: Metadata) -> dict[str, Any]:
    """The entries of `Image.info` from which `metadata_of` gives `metadata` back."""
    names = ("icc_profile", "xmp", "dpi", "gamma", "chromaticity", "srgb", "cicp")
    info = {name: getattr(metadata, name) for name in names} | {"exif": metadata.exif and EXIF_PREFIX + metadata.exif}
    return {name: value for name, value in info.items() if value is not None}


def exif_bytes(exif: bytes | Image.Exif | None) -> bytes | None:
    """EXIF in any of Pillow's forms as a bare TIFF structure, or None if there is none."""
    if not exif:
        return None
    data = exif.tobytes() if isinstance(exif, Image.Exif) else exif
    if not isinstance(data, bytes | bytearray):
        raise TypeError(f"exif must be bytes, an Image.Exif or None, not {type(data).__name__}")
    return data.removeprefix(EXIF_PREFIX) or None


def xmp_bytes(xmp: bytes | str | None) -> bytes | None:
    return (xmp.encode() if isinstance(xmp, str) else xmp) or None


def raw_profile(text: str) -> bytes | None:
    """The bytes of a profile that ImageMagick or GIMP wrote into a PNG as text: a name, a length, then hexadecimal."""
    try:
        return bytes.fromhex("".join(text.split()[2:])) or None
    except ValueError:
        return None


def usable_dpi(dpi: Any) -> tuple[float, float] | None:
    """A resolution as two floats; None for the zeros and 0/0 that writers use to say "unknown"."""
    if dpi is None:
        return None
    try:
        across, down = (float(value) for value in dpi)
    except (TypeError, ValueError):
        raise TypeError(f"dpi must be two numbers, across and down, not {dpi!r}") from None
    return (across, down) if 0 < across < math.inf and 0 < down < math.inf else None


def descriptive_tags(directory: Image.Exif) -> Image.Exif:
    """The part of a TIFF directory that is still true in another file."""
    kept = Image.Exif()
    kept.update(_well_formed({tag: directory[tag] for tag in _DESCRIPTIVE_TAGS if tag in directory}))
    for group in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
        members = dict(directory.get_ifd(group)) if group in directory else {}
        if ExifTags.IFD.Interop in members:  # an offset into the old file, until it is followed
            members[ExifTags.IFD.Interop] = directory.get_ifd(ExifTags.IFD.Interop)
        if members := _well_formed(members, group):
            kept[group] = members
    return kept


def parse_exif(data: bytes | None) -> Image.Exif:
    """The tags in `data`; none if it is damaged, which is also how viewers take it."""
    exif = Image.Exif()
    try:
        exif.load(data or b"")
    except (SyntaxError, ValueError, OSError, struct.error):
        return Image.Exif()
    return exif


def orientation_of(metadata: Metadata) -> int:
    """The EXIF orientation, 1 (upright) to 8. XMP's copy counts where EXIF has none."""
    orientation = parse_exif(metadata.exif).get(_Tag.Orientation)
    if orientation is None and (match := _XMP_ORIENTATION.search(metadata.xmp or b"")):
        orientation = int(match[1])
    return int(orientation) if orientation is not None and orientation in range(1, 9) else 1


def turned(picture: Picture, orientation: int) -> Picture:
    """The picture as a viewer shows it, given that orientation."""
    samples, metadata = picture
    if orientation >= 5:
        samples = samples.swapaxes(0, 1)
        metadata = replace(metadata, dpi=metadata.dpi and metadata.dpi[::-1])
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return Picture(samples, metadata)


def stripped(metadata: Metadata) -> Metadata:
    """Only what affects the look: the colour space, the orientation, and a resolution whose pixels are not square."""
    exif = Image.Exif()
    if (orientation := orientation_of(metadata)) != 1:
        exif[_Tag.Orientation] = orientation
    square = metadata.dpi is None or metadata.dpi[0] == metadata.dpi[1]
    return replace(metadata, exif=exif_bytes(exif), xmp=None, dpi=None if square else metadata.dpi)


def _well_formed(tags: dict[int, Any], group: int | None = None) -> dict[int, Any]:
    """The tags that Pillow can write again. Cameras put values of the wrong type in some."""
    kept = {}
    for tag, value in tags.items():
        trial = Image.Exif()
        trial.update({group: {tag: value}} if group else {tag: value})
        try:
            trial.tobytes()
            kept[tag] = value
        except Exception:  # each type fails in its own way
            warn_of_loss(f"the malformed EXIF tag {tag} is dropped")
    return kept


def _states_resolution(image: Image.Image) -> bool:
    """False where Pillow makes one up: 72 for a JPEG with EXIF, 1 for a TIFF."""
    if image.format in ("JPEG", "MPO") and image.info.get("dpi") == (72, 72) and not image.info.get("jfif_unit"):
        return _Tag.XResolution in image.getexif()
    return not (image.format == "TIFF" and image.info.get("dpi") == (1, 1))


def _typed(value: Any, kind: type) -> Any:
    """`value` if it is of that kind. A PNG's text lands in `Image.info` too, under whatever key its author chose."""
    return value if isinstance(value, kind) else None
