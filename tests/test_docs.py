"""The Python examples of the README and the manual run as they are printed."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])
    if EXAMPLE.search(page.read_text("utf-8"))
]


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
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_run(page):
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        padding = "\n" * text.count("\n", 0, example.start(1))  # so that a traceback shows the page's own lines
        exec(compile(padding + example[1], str(page), "exec"), namespace)


def test_examples_are_found():
    assert ROOT / "docs" / "integrations.md" in PAGES
