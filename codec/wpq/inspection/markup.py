"""Building HTML so that text stays text: whatever is not already `Markup` is escaped."""

import base64
import html
import json
from collections.abc import Iterable
from typing import Any

VOID_ELEMENTS = ("img", "input", "meta")


class Markup(str):
    """A string that is HTML already."""


def tag(element: str, /, *children: object, **attributes: object) -> Markup:
    """One element. `class_` and `data_view` give class and data-view; True is a bare attribute and False none."""
    opening = element
    for keyword, value in attributes.items():
        name = keyword.rstrip("_").replace("_", "-")
        if value is not False:
            opening += f" {name}" if value is True else f' {name}="{html.escape(str(value))}"'
    if element in VOID_ELEMENTS:
        return Markup(f"<{opening}>")
    return Markup(f"<{opening}>{join(children)}</{element}>")


def join(children: Iterable[object]) -> Markup:
    """Several pieces as one."""
    return Markup("".join(child if isinstance(child, Markup) else html.escape(str(child)) for child in children))


def json_script(identifier: str, value: Any) -> Markup:
    """Data for the page's script. With no `<` in it, nothing in it can end the element."""
    text = json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
    return tag("script", Markup(text), type="application/json", id=identifier)


def png_address(png: bytes) -> str:
    """A picture as an address that holds it."""
    return "data:image/png;base64," + base64.b64encode(png).decode()
