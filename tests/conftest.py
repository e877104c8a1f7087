from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from PIL import Image

ROOT = Path(__file__).resolve().parent.parent

# No deadline, because the first example of a test may have to compile a kernel.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def _sample(name):
    """Read-only, as the tests share it."""
    pixels = np.array(Image.open(ROOT / "images" / name))
    pixels.flags.writeable = False
    return pixels


@pytest.fixture(scope="session")
def corpus():
    """The folder that holds kodak/, classic/, pngsuite/ and train/."""
    folder = ROOT.parent / "shared" / "corpus"
    if not folder.is_dir():
        pytest.skip(f"the test corpus is not at {folder}")
    return folder


@pytest.fixture(scope="session")
def images():
    """The folder of sample images."""
    return ROOT / "images"


@pytest.fixture(scope="session")
def camera():
    """A grey photograph, 512×512."""
    return _sample("camera.png")


@pytest.fixture(scope="session")
def coffee():
    """A colour photograph, 600×400."""
    return _sample("coffee.png")


@pytest.fixture(scope="session")
def horse():
    """A graphic with alpha, 400×328."""
    return _sample("horse.png")


@pytest.fixture(scope="session")
def photo(coffee):
    """A small piece of a colour photograph, 96×80."""
    return coffee[180:260, 300:396]
