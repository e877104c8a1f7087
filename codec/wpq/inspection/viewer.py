"""The interactive part of the page: the picture with its overlays, and the panel beside it."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from PIL import Image

from wpq.inspection import pictures
from wpq.inspection.layers import WHOLE_BAND, Layer, blocks, subbands
from wpq.inspection.markup import Markup, join, json_script, png_address, tag
from wpq.inspection.subject import Subject
from wpq.inspection.tree import Box

ZOOMS = {"fit": "Fit", "1": "1×", "2": "2×", "4": "4×", "8": "8×"}


def viewer(subject: Subject) -> Markup:
    """Its script shows an element with `data-view` or `data-layer` only while that one is chosen."""
    views = {"picture": "Picture", "partition": "Partition", "bits": "Bits"}
    if subject.original is not None:
        views |= {"compare": "Before and after", "error": "Error"}
    names = {str(index): layer.name.capitalize() for index, layer in enumerate(subject.layers)}
    toolbar = tag(
        "form",
        _choice("view", views, "partition"),
        _choice("layer", names, "0"),
        _choice("zoom", ZOOMS, "fit"),
        id="toolbar",
        autocomplete="off",
    )
    left = tag("div", tag("div", _stage(subject), id="viewport"), _captions(subject), class_="card")
    return tag("section", toolbar, tag("div", left, _panel(subject), class_="split"), _script_data(subject))


def _choice(name: str, options: dict[str, str], chosen: str) -> Markup:
    buttons = (
        tag("label", tag("input", type="radio", name=name, value=value, checked=value == chosen), tag("span", text))
        for value, text in options.items()
    )
    return tag("div", *buttons, class_="choice", role="radiogroup", aria_label=name, hidden=len(options) < 2)


def _stage(subject: Subject) -> Markup:
    left, top, right, bottom = subject.window
    frame = {"viewBox": f"{left} {top} {right - left} {bottom - top}", "preserveAspectRatio": "none"}
    density = pictures.bit_density(subject.tree["tiles"], subject.window)
    parts = [
        _image("decoded", pictures.displayable(subject.decoded, subject.info.metadata), "The decoded picture"),
        _image("bits", pictures.heat_map(density, pictures.BITS_STOPS), "Where the bits went", "bits"),
    ]
    if subject.original is not None:
        error = pictures.heat_map(pictures.error_levels(subject.original, subject.decoded), pictures.ERROR_STOPS)
        slider = tag("input", type="range", id="slider", min=0, max=100, step=0.1, value=50, aria_label="divider")
        parts += [
            _image("error", error, "The error", "error"),
            _image(
                "original", pictures.displayable(subject.original, subject.info.metadata), "The original", "compare"
            ),
            tag("div", slider, id="divider", data_view="compare", hidden=True),
        ]
    outlines = (tag("g", _outlines(layer), data_layer=index) for index, layer in enumerate(subject.layers))
    parts.append(tag("svg", *outlines, id="partition", data_view="partition", **frame))
    parts.append(tag("svg", tag("rect", id="highlight"), **frame))
    return tag("div", *parts, id="stage", style=f"--width:{right - left};--height:{bottom - top}")


def _image(identifier: str, image: Image.Image, text: str, view: str = "") -> Markup:
    address = png_address(pictures.to_png(image))
    return tag("img", id=identifier, src=address, alt=text, data_view=view or False, hidden=bool(view))


def _outlines(layer: Layer) -> Markup:
    def path(boxes: Iterable[Box]) -> str:
        return "".join(f"M{left} {top}H{right}V{bottom}H{left}z" for left, top, right, bottom in boxes)

    bands = path(subbands(layer))
    return join(
        [
            tag("path", d=bands, class_="bands", stroke=pictures.BAND_COLOUR),
            tag("path", d=path(blocks(layer)), class_="parts" if bands else "blocks", stroke=pictures.BLOCK_COLOUR),
        ]
    )


def _captions(subject: Subject) -> Markup:
    partition = "Yellow: the blocks that the picture was cut into."
    bits = "Bits per pixel, all planes together."
    if _has_packets(subject):
        bits += " A packet tree's are shown by frequency, not by place."
        partition += " Blue: each part's packet tree, as a tiling of its frequency plane."
    captions = {
        "picture": ["The decoded picture."],
        "partition": [partition],
        "bits": [bits, _scale(pictures.BITS_STOPS)],
        "compare": ["Drag the divider. The original is on the left, the decoded picture on the right."],
        "error": ["Root mean square error of each pixel, in 8-bit levels.", _scale(pictures.ERROR_STOPS)],
    }
    return join(
        tag("div", tag("span", text), *scale, class_="caption", data_view=view, hidden=view != "partition")
        for view, (text, *scale) in captions.items()
    )


def _scale(stops: Sequence[float]) -> Markup:
    ramp = tag("div", class_="ramp", style=f"background:linear-gradient(90deg,{','.join(pictures.RAMP)})")
    return tag(
        "div", ramp, tag("div", *(tag("span", Fraction(stop)) for stop in stops), class_="stops"), class_="scale"
    )


def _panel(subject: Subject) -> Markup:
    block = tag("div", tag("h2", "Block"), tag("canvas", id="loupe", width=264, height=264), id="block")
    spectrum = tag(
        "div",
        tag("h2", "Frequency plane"),
        tag("svg", id="spectrum", viewBox="0 0 1 1", role="img", aria_label="The packet tree's subbands"),
        _scale(pictures.BITS_STOPS),
        tag("p", "Bits per coefficient. Frequency rises to the right and downward.", class_="note"),
        id="packets",
        hidden=True,
    )
    hint = tag("p", "Point at the picture to see a block; click to hold it.", class_="note")
    return tag("aside", block, spectrum, tag("dl", id="facts"), hint, class_="card")


def _has_packets(subject: Subject) -> bool:
    return any(leaf["band"] != WHOLE_BAND for layer in subject.layers for leaf in layer.leaves)


def _script_data(subject: Subject) -> Markup:
    """Each layer as rows of [box, bits, quantiser, label], and then the band if the leaf is a subband."""
    rows = [
        [
            [leaf["box"], round(leaf["bits"], 1), leaf["quantiser"], leaf["label"]]
            + ([] if leaf["band"] == WHOLE_BAND else [leaf["band"]])
            for leaf in layer.leaves
        ]
        for layer in subject.layers
    ]
    data = {"window": subject.window, "layers": rows, "ramp": pictures.RAMP, "stops": pictures.BITS_STOPS}
    return json_script("data", data)
