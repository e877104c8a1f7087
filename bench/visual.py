"""BD-rates on SSIMULACRA2: tune="visual" against tune="psnr", JPEG XL and AVIF.

    python bench/visual.py kodak/ -o out/ --every 4

Writes visual.csv (every point) and visual.md (the tables). wpq is measured afresh each time; the peers' points are
kept in out/peers/.
"""

from dataclasses import replace

import harness

from wpq import bench
from wpq.bench import tables
from wpq.bench.points import to_csv
from wpq.cli.progress import ProgressBar

# Four settings each, because the metric is slow. They give scores from about 35 to 85.
QUALITIES = (35, 52, 68, 85)
PEER_SETTINGS = {"jpegxl": (7, 4, 2.2, 1.1), "avif-iq": (25, 42, 60, 80), "avif-s6": (32, 48, 64, 82)}


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--effort", type=int, choices=range(1, 10), default=5)
    args = parser.parse_args()
    images = harness.read_images(args)
    ours = [
        bench.wpq_codec(f"wpq {tune}", qualities=QUALITIES, tune=tune, effort=args.effort)
        for tune in ("visual", "psnr")
    ]
    peers = [replace(bench.peer(name), settings=settings) for name, settings in PEER_SETTINGS.items()]
    points = []
    for codecs, folder in ((ours, None), (peers, args.output / "peers")):
        with ProgressBar("measuring") as bar:
            results = bench.run(images, codecs, peers=[], metrics=["ssimulacra2"], output=folder, progress=bar)
        if trouble := results.failed + results.skipped:
            raise SystemExit("\n".join(trouble))
        points += results.points
    subjects = [codec.name for codec in ours]
    report = "\n\n".join(tables.bd_table(points, subjects, metric) for metric in ("ssimulacra2", "psnr"))
    harness.save(args.output / "visual.csv", to_csv(bench.Point._fields, points))
    harness.save(args.output / "visual.md", report + "\n")
    print(report)


if __name__ == "__main__":
    main()
