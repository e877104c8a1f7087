"""`wpq.warm_up`: compile every kernel now, by using each once."""

from typing import Any

import numpy as np

from wpq.frame.anatomy import dissect
from wpq.frame.decoder import decode
from wpq.frame.encoder import encode
from wpq.frame.workers import Progress, Workers
from wpq.transforms.colour import Samples

# One filter of each family that has kernels of its own.
_FILTERS = ("db4", "int-2/6", "int-5/3-boundary", "iir-3", "quincunx")


def warm_up(progress: Progress | None = None) -> None:
    """Fill the cache of compiled code, so that no later call waits for the compiler. For container images."""
    photograph = _photograph()
    graphic = np.repeat(np.repeat(photograph[::8, ::8], 8, axis=0), 8, axis=1)
    speckle = photograph[..., 0] % 3
    jobs: list[tuple[Samples, dict[str, Any]]] = [
        *((photograph, {"effort": effort}) for effort in range(1, 10)),
        *((photograph, {"basis": "packet", "effort": effort}) for effort in (1, 5, 9)),
        *((photograph, {"basis": basis, "bpp": 2, "tune": "visual"}) for basis in ("dct", "packet")),
        *((photograph, {"filter": name}) for name in _FILTERS),
        (photograph, {"max_subbands": 4}),
        (photograph, {"lossless": True, "basis": "packet"}),
        (photograph.astype(np.uint16) * 257, {"psnr": 30}),
        (photograph.astype(np.uint16) * 257, {"lossless": True}),
        (graphic, {"lossless": True}),
        (speckle, {"lossless": True}),
    ]
    with Workers(1, len(jobs), progress) as workers:
        for image, options in jobs:
            data = encode(image, **options)
            decode(data)
            dissect(data)
            workers.advance(1)


def _photograph() -> Samples:
    """Edges, shading and grain, so that every tool finds a use."""
    y, x = np.mgrid[:128, :128]
    scene = 60 * np.sign(np.sin(x / 9 + y * y / 900)) + y / 2 + 90
    grain = np.random.default_rng(0).normal(0, 6, (128, 128, 3))
    return np.clip(scene[..., None] * [1, 0.9, 0.7] + grain, 0, 255).astype(np.uint8)
