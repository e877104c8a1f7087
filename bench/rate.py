"""Rate-distortion curves and BD-rates for a folder of photographs.

    python bench/rate.py kodak/ -o out/ --wpq effort=5 effort=9 effort=9,basis=packet

A codec whose points are in a --points file is not measured again. On the 24 Kodak images, VTM's published curve is
added. Writes rate.csv (every point), rate.md (the tables) and rate-METRIC.png; resumes from out/measured/.
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

import harness

from wpq import bench
from wpq.bench import plots, tables
from wpq.bench.curves import Curve, codec_names, mean_curves
from wpq.bench.metrics import METRICS, Pixels
from wpq.bench.peers import PEERS, available_peers
from wpq.bench.points import to_csv
from wpq.cli.progress import ProgressBar

KODAK = [f"kodim{number:02d}" for number in range(1, 25)]
PUBLISHED = Path(__file__).with_name("kodak-published.json")


def configuration(text: str) -> bench.Codec:
    """wpq with options written as in effort=9,basis=packet."""
    pairs = (item.split("=") for item in text.split(","))
    return bench.wpq_codec(**{name: int(value) if value.isdigit() else value for name, value in pairs})


def gather(args: argparse.Namespace, images: dict[str, Pixels]) -> list[bench.Point]:
    """The given points, and new ones for every codec that has none; wpq's come first."""
    points = harness.given_points(args.points, images)
    known = codec_names(points)
    ours = args.wpq or ([] if any(name.startswith("wpq") for name in known) else [bench.wpq_codec()])
    peers = available_peers("ssimulacra2" in args.metrics)[0] if args.peers is None else map(bench.peer, args.peers)
    if wanted := [codec for codec in (*ours, *peers) if codec.name not in known]:
        with ProgressBar("measuring") as bar:
            folder = args.output / "measured"
            results = bench.run(images, wanted, peers=[], metrics=args.metrics, output=folder, progress=bar)
        if trouble := results.failed + results.skipped:
            raise SystemExit("\n".join(trouble))
        print(f"{len(results.points)} measurements, {results.resumed} of them from an earlier run\n")
        points += results.points
    return sorted(points, key=lambda point: not point.codec.startswith("wpq"))


def published_curves() -> dict[str, Curve]:
    """Mean curves over Kodak that others have measured; the file names each one's source."""
    entries = json.loads(PUBLISHED.read_text())
    return {name: list(zip(entry["bpp"], entry["psnr"], strict=True)) for name, entry in entries.items()}


def published_table(curves: dict[str, Curve], subjects: Sequence[str], published: dict[str, Curve]) -> str:
    """BD-rates between mean curves, since no per-image points are published."""
    rows = [
        [name, *(tables.percent(bench.bd_rate(curve, curves[subject])) for subject in subjects)]
        for name, curve in published.items()
    ]
    return tables.table(["BD-rate of mean curves against", *subjects], rows)


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--wpq", nargs="+", type=configuration, metavar="OPTIONS", help="configurations to measure")
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), help="to measure (default: those installed)")
    parser.add_argument("--points", nargs="+", type=Path, default=[], metavar="CSV", help="measured before")
    parser.add_argument("--metrics", nargs="+", choices=list(METRICS), default=["psnr"])
    parser.add_argument("--plot", nargs="+", metavar="CODEC", help="draw only these (default: all)")
    args = parser.parse_args()
    images = harness.read_images(args)
    points = gather(args, images)
    harness.save(args.output / "rate.csv", to_csv(bench.Point._fields, points))
    if unknown := set(args.plot or ()) - set(codec_names(points)):
        parser.error(f"--plot: no points of {min(unknown)}; there are {', '.join(codec_names(points))}")
    subjects = [name for name in codec_names(points) if name.startswith("wpq")]
    kodak = list(images) == KODAK
    sections = []
    for metric in tables.measured_metrics(points):
        curves = mean_curves(points, metric)
        published = published_curves() if kodak and metric == "psnr" else {}
        sections.append(tables.bd_table(points, subjects, metric))
        if published:
            sections.append(published_table(curves, subjects, published))
        drawn = {name: curve for name, curve in curves.items() if not args.plot or name in args.plot} | published
        title = f"{'Kodak' if kodak else args.folder.name}, mean of {len(images)} image{'s' * (len(images) > 1)}"
        chart = plots.rate_chart(drawn, title, METRICS[metric].axis)
        harness.save(args.output / f"rate-{metric}.png", plots.to_png(chart))
    harness.save(args.output / "rate.md", "\n\n".join(sections) + "\n")
    print(*sections, sep="\n\n")


if __name__ == "__main__":
    main()
