"""Measurements on disk as soon as they are made, so that an interrupted benchmark resumes."""

import contextlib
import hashlib
import json
from pathlib import Path

from wpq.bench.codec import Codec
from wpq.bench.metrics import Pixels

Figures = dict[str, float]


def fingerprint(pixels: Pixels) -> str:
    """Identifies an image by its content: a renamed file is not measured again, and an edited one is."""
    digest = hashlib.sha256(f"{pixels.shape} {pixels.dtype}".encode())
    digest.update(pixels.data)
    return digest.hexdigest()[:32]


def key(codec: Codec, image_fingerprint: str, setting: float) -> str:
    """Everything that a measurement depends on."""
    return "|".join([codec.name, codec.version, codec.description, image_fingerprint, repr(float(setting))])


class Journal:
    """Figures by key, one JSON line each. Lines are only ever added, and the last for a key counts."""

    def __init__(self, path: Path | None, resume: bool) -> None:
        self.path = path
        self.earlier: dict[str, Figures] = {}
        if path is not None and not resume:
            path.write_bytes(b"")
        elif path is not None:
            for line in path.read_bytes().splitlines():
                # A line torn by a crash costs that one measurement.
                with contextlib.suppress(ValueError, TypeError, AttributeError):
                    entry_key, figures = json.loads(line)
                    self.earlier[entry_key] = {name: float(value) for name, value in figures.items()}

    def add(self, entry_key: str, figures: Figures) -> None:
        """Keep a measurement for the next run."""
        if self.path is not None:
            with self.path.open("a", encoding="ascii") as file:
                # The line break comes first, to end a torn line.
                file.write("\n" + json.dumps([entry_key, figures]))
