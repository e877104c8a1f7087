"""Large images, made as mosaics of a folder's photographs, at quality 70.

    python bench/scale.py kodak/ -o out/

memory   the peak resident memory of `wpq encode` and `wpq decode` on 100 megapixels (Unix only): memory.csv
threads  two threads beside one, on 12 megapixels: threads.csv
growth   time per pixel at 4 and 40 megapixels, on one thread: growth.csv
"""

import argparse
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import harness
import numpy as np
from harness import QUALITY, Row, timed

import wpq
from wpq import bench
from wpq.bench import trial
from wpq.bench.metrics import Pixels

PATCH = 512
MEGABYTE = 1e6


def mosaic_shape(megapixels: float) -> tuple[int, int]:
    """Rows and columns of patches that make a nearly square image of about this size."""
    patches = megapixels * 1e6 / PATCH**2
    rows = max(round(math.sqrt(patches)), 1)
    return rows, max(round(patches / rows), 1)


def mosaic_strips(patches: Sequence[Pixels], megapixels: float) -> Iterator[Pixels]:
    """A mosaic from the top down. The patches come round in turn, so that every size has the same mix."""
    rows, columns = mosaic_shape(megapixels)
    for row in range(rows):
        yield np.hstack([patches[(row * columns + column) % len(patches)] for column in range(columns)])


def memory(args: argparse.Namespace, patches: Sequence[Pixels]) -> list[Row]:
    """Each command is a process of its own, on all cores, from and to a PPM file."""
    rows = []
    trial.warm_up(bench.wpq_codec(effort=args.effort), patches[0])  # fills the cache, so that compiling does not count
    with tempfile.TemporaryDirectory() as folder:
        for megapixels in args.megapixels or [100]:
            source, coded, decoded = (Path(folder, name) for name in ("in.ppm", "in.wpq", "out.ppm"))
            height, width = (PATCH * count for count in mosaic_shape(megapixels))
            with source.open("wb") as file:
                file.write(f"P6 {width} {height} 255\n".encode())
                file.writelines(strip.tobytes() for strip in mosaic_strips(patches, megapixels))
            row = {"megapixels": height * width / 1e6, "effort": args.effort, "raw_mb": 3 * height * width / MEGABYTE}
            row["encode_peak_mb"] = _peak("encode", source, "-o", coded, "--effort", args.effort)
            row["decode_peak_mb"] = _peak("decode", coded, "-o", decoded)
            rows.append(row)
    return rows


def _peak(*arguments: object) -> float:
    command = [sys.executable, "-m", "wpq", *map(str, arguments), "--force"]
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / MEGABYTE


def threads(args: argparse.Namespace, patches: Sequence[Pixels]) -> list[Row]:
    """The speed-up each way by the wall clock, and whether the bytes are the same."""
    rows = []
    for pixels in _mosaics(args, patches, [12]):
        trips = (_round_trip(pixels, args.effort, count, time.perf_counter) for count in (1, 2))
        (data, *one), (other_data, *two) = trips
        rows.append(
            {"megapixels": pixels[..., 0].size / 1e6, "effort": args.effort, "encode_s": one[0], "decode_s": one[1]}
            | {"encode_speed_up": one[0] / two[0], "decode_speed_up": one[1] / two[1]}
            | {"same_bytes": "yes" if data == other_data else "NO"}
        )
    return rows


def growth(args: argparse.Namespace, patches: Sequence[Pixels]) -> list[Row]:
    """Processor time per pixel at each size."""
    rows = []
    for pixels in _mosaics(args, patches, [4, 40]):
        _, encoding, decoding = _round_trip(pixels, args.effort, 1, time.process_time)
        area = pixels[..., 0].size
        rows.append(
            {"megapixels": area / 1e6, "effort": args.effort}
            | {"encode_ns_per_pixel": 1e9 * encoding / area, "decode_ns_per_pixel": 1e9 * decoding / area}
        )
    return rows


def _mosaics(args: argparse.Namespace, patches: Sequence[Pixels], usual_sizes: list[float]) -> Iterator[Pixels]:
    trial.warm_up(bench.wpq_codec(effort=args.effort), patches[0])
    for megapixels in args.megapixels or usual_sizes:
        yield np.vstack(list(mosaic_strips(patches, megapixels)))


def _round_trip(pixels: Pixels, effort: int, count: int, clock: Callable[[], float]) -> tuple[bytes, float, float]:
    data, encoding = timed(partial(wpq.encode, pixels, quality=QUALITY, effort=effort, threads=count), clock)
    return data, encoding, timed(partial(wpq.decode, data, threads=count), clock)[1]


# Memory goes first: a child's peak is never reported as less than its parent's.
PARTS: dict[str, Callable[..., list[Row]]] = {"memory": memory, "threads": threads, "growth": growth}


def main() -> None:
    parser = harness.parser(__doc__, list(PARTS))
    parser.add_argument("--effort", type=int, default=5)
    parser.add_argument("--megapixels", nargs="+", type=float, help="in place of each part's usual sizes")
    args = parser.parse_args()
    corners = [pixels[:PATCH, :PATCH] for pixels in harness.read_images(args).values()]
    patches = [corner for corner in corners if corner.shape == (PATCH, PATCH, 3) and corner.dtype == np.uint8]
    if not patches:
        parser.error(f"{args.folder} has no 8-bit colour image of at least {PATCH} pixels a side")
    for part, measure in PARTS.items():
        if part in args.parts:
            harness.publish(args.output / f"{part}.csv", measure(args, patches))


if __name__ == "__main__":
    main()
