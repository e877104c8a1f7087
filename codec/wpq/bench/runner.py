"""Every image through every codec at each of its settings."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from wpq.bench import journal, report, sources, trial
from wpq.bench.codec import Codec, Unsupported, wpq_codec
from wpq.bench.metrics import METRICS, Pixels, ssimulacra2_scorer
from wpq.bench.peers import available_peers
from wpq.bench.points import Point
from wpq.bench.results import Results

Progress = Callable[[int, int], object]


def run(
    images: sources.Images,
    codecs: Iterable[Codec] | None = None,
    *,
    peers: Iterable[Codec] | None = None,
    metrics: Sequence[str] = ("psnr", "ms_ssim"),
    output: sources.PathName | None = None,
    resume: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Measure `codecs` (by default, wpq) and `peers` (by default, all that are installed) on `images`.

    `images` is a folder, a file, a list of either, or a dict of arrays by name. With `output`, the tables and plots
    go to that folder, and so does each measurement as it is made: the same call takes up where an earlier one
    stopped, unless `resume` is false. `progress(done, total)` counts measurements.
    """
    metrics = _checked_metrics(metrics)
    subjects = [wpq_codec()] if codecs is None else list(codecs)
    rivals, absent = available_peers(visual="ssimulacra2" in metrics) if peers is None else (list(peers), [])
    results = Results(_checked_codecs(subjects + rivals), skipped=absent)
    folder = None if output is None else Path(output)
    found = sources.find(images, ignored=[(folder / name).resolve() for name in report.FILES] if folder else ())
    log = journal.Journal(report.claim(folder) if folder else None, resume)
    Run(results, metrics, log, progress).measure(found)
    if folder and results.points:
        report.write(results, [codec.name for codec in subjects], folder)
    return results


def _checked_metrics(metrics: Sequence[str]) -> list[str]:
    if isinstance(metrics, str) or not set(metrics) <= set(METRICS):
        raise ValueError(f"metrics must be a list of names among {', '.join(METRICS)}, not {metrics!r}")
    if "ssimulacra2" in metrics:
        ssimulacra2_scorer()  # if it is missing, say so before any work
    return [name for name in METRICS if name == "psnr" or name in metrics]


def _checked_codecs(codecs: list[Codec]) -> list[Codec]:
    if not codecs:
        raise ValueError("there is no codec to measure")
    for codec in codecs:
        if not isinstance(codec, Codec):
            raise TypeError(f"expected a Codec, as from wpq_codec() or peer(name), not {codec!r}")
    [(name, count)] = Counter(codec.name for codec in codecs).most_common(1)
    if count > 1:
        raise ValueError(f"{count} codecs are named {name!r}: give each its own name")
    return codecs


class Run:
    """A benchmark under way. The codecs take turns on each image, so that a busy spell slows them all alike."""

    def __init__(self, results: Results, metrics: list[str], log: journal.Journal, progress: Progress | None) -> None:
        self.results = results
        self.metrics = metrics
        self.log = log
        self.progress = progress or (lambda done, total: None)
        self.warm: set[tuple[str, int, int]] = set()

    def measure(self, images: dict[str, sources.Source]) -> None:
        """Fill in the results. What goes wrong with one image or one codec does not stop the rest."""
        trials = [(codec, setting) for codec in self.results.codecs for setting in codec.settings]
        total = len(images) * len(trials)
        for index, (name, source) in enumerate(images.items()):
            try:
                pixels = sources.load(source)
            except (OSError, ValueError) as error:
                self._note(name, error)
                continue
            fingerprint = journal.fingerprint(pixels)
            for done, (codec, setting) in enumerate(trials, start=index * len(trials)):
                self.progress(done, total)
                if figures := self._figures(codec, setting, name, pixels, journal.key(codec, fingerprint, setting)):
                    self.results.points.append(Point(codec.name, name, setting, **figures))
        self.progress(total, total)

    def _figures(self, codec: Codec, setting: float, name: str, pixels: Pixels, key: str) -> journal.Figures | None:
        earlier = self.log.earlier.get(key, {})
        if all(metric in earlier for metric in self.metrics):
            self.results.resumed += 1
            return {field: value for field, value in earlier.items() if field in self.metrics or field not in METRICS}
        try:
            if (kind := (codec.name, pixels.ndim, pixels.itemsize)) not in self.warm:
                self.warm.add(kind)
                trial.warm_up(codec, pixels)
            figures = trial.measure(codec, pixels, setting, self.metrics)
        except Exception as error:  # a user's codec may raise anything
            self._note(f"{codec.name} on {name}", error)
            return None
        self.log.add(key, earlier | figures)
        return figures

    def _note(self, subject: str, error: Exception) -> None:
        notes = self.results.skipped if isinstance(error, Unsupported) else self.results.failed
        if (note := f"{subject}: {str(error) or type(error).__name__}") not in notes:
            notes.append(note)
