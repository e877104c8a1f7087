"""The README and the manual are true: examples run as printed, links lead somewhere, and the API is the one listed."""

import importlib
import re
import shutil
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
FENCED = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"""\]\(([^)\s]+)[^)]*\)|(?:src|href)="([^"]+)"|^\[[^]]+\]: (\S+)""", re.MULTILINE)
MANUAL = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])
PAGES = [page for page in MANUAL if EXAMPLE.search(page.read_text("utf-8"))]
PUBLIC_MODULES = ["wpq", "wpq.pillow", "wpq.zarr", "wpq.bench", "wpq.inspection"]


def short_name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def readers_folder(tmp_path, monkeypatch, images, coffee):
    """The files that examples may take for granted."""
    photo = coffee[100:292, 200:456]
    Image.fromarray(photo).save(tmp_path / "photo.png")
    (tmp_path / "photos").mkdir()
    for turns in (1, 2):
        Image.fromarray(np.rot90(photo, turns)).save(tmp_path / "photos" / f"{turns}.png")
    shutil.copytree(images, tmp_path / "images")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("readers_folder")
@pytest.mark.parametrize("page", PAGES, ids=short_name)
def test_examples_run(page):
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        padding = "\n" * text.count("\n", 0, example.start(1))  # so that a traceback shows the page's own lines
        exec(compile(padding + example[1], str(page), "exec"), namespace)


def test_examples_are_found():
    assert ROOT / "docs" / "integrations.md" in PAGES


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken_links(page):
    addresses = ["".join(forms) for forms in LINK.findall(re.sub(r"`[^`\n]*`", "", prose(page)))]
    return [address for address in addresses if not re.match(r"[a-z]+:", address) and not resolves(address, page)]


def resolves(address, page):
    path, _, anchor = unquote(address).partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or target.suffix != ".md" or anchor in anchors(target))


@pytest.mark.parametrize("page", [*MANUAL, *sorted(ROOT.glob("bitstream/**/*.md"))], ids=short_name)
def test_relative_links_resolve(page):
    assert broken_links(page) == []


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# The `top`\n[a](a.md#the-top) [b](#bottom) ![c](c.png) `x[0](y)` [d](https://example.org)")
    assert broken_links(page) == ["#bottom", "c.png"]


def listed_api():
    """Each public module with its names and its page, from the table in api.md."""
    page = ROOT / "docs" / "api.md"
    rows = re.findall(r"^\| `(wpq[\w.]*)` \|(.*)\|(?:.*\(([\w.]+))?.*\|$", prose(page), re.MULTILINE)
    return {module: (re.findall(r"`(\w+)`", names), page.with_name(home or page.name)) for module, names, home in rows}


@pytest.mark.parametrize("name", PUBLIC_MODULES)
def test_a_public_module_exports_what_the_manual_lists(name):
    api, module = listed_api(), importlib.import_module(name)
    names, page = api[name]
    assert list(api) == PUBLIC_MODULES
    assert sorted(module.__all__) == sorted(names)
    text = page.read_text("utf-8")
    for exported in names:
        assert hasattr(module, exported)
        assert re.search(rf"^(## `wpq\.|\| `|from {name} import ){exported}\b", text, re.MULTILINE), exported
