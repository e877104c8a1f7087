"""From the paths on a command line to jobs, each an input and the place for its output."""

import errno
import io
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from wpq.atomic import atomic_write

PIPE = "-"

Progress = Callable[[float, float], None]


class Job(NamedTuple):
    source: str
    target: str
    pixels: int  # 0 where the header could not be read ahead


class Result(NamedTuple):
    data: bytes
    summary: str


def list_sources(inputs: Sequence[str], wanted: Callable[[Path], bool]) -> list[str]:
    """The inputs, each once, with every folder replaced by the wanted files that lie directly in it."""
    sources = []
    for name in inputs:
        if name == PIPE or not os.path.isdir(name):
            sources.append(name)
            continue
        visible = [path for path in sorted(Path(name).iterdir()) if path.is_file() and not path.name.startswith(".")]
        found = [str(path) for path in visible if wanted(path)]
        if not found:
            raise ValueError(f"{name}: the folder has no files for this command (subfolders are not searched)")
        sources += found
    return list(dict.fromkeys(sources))


def output_folder(inputs: Sequence[str], output: str | None) -> Path | None:
    """The folder that `output` names, made if need be; None if it names a file, a pipe or nothing."""
    several = len(inputs) > 1 or (inputs[0] != PIPE and os.path.isdir(inputs[0]))
    if several and (PIPE in inputs or output == PIPE):
        raise ValueError("a pipe carries one file; give - with a single input")
    if output is None or output == PIPE or not (several or os.path.isdir(output) or output.endswith(("/", os.sep))):
        return None
    if PIPE in inputs:
        raise ValueError(f"{output}: standard input has no name to use in a folder; give -o a file name")
    if os.path.exists(output) and not os.path.isdir(output):
        raise ValueError(f"{output}: is a file, and several inputs need a folder")
    os.makedirs(output, exist_ok=True)
    return Path(output)


def target_for(source: str, output: str | None, folder: Path | None, suffix: str) -> str:
    if folder is None and (output is not None or source == PIPE):
        return output or PIPE
    beside = Path(source).with_suffix(suffix)
    return str(folder / beside.name if folder else beside)


class TargetGuard:
    """Refuses an output, before any work, if it would destroy something or cannot be written."""

    def __init__(self, sources: Sequence[str], *, force: bool) -> None:
        self._inputs = {_identity(source) for source in sources} - {None}
        self._claims: dict[str, str] = {}
        self._force = force

    def admit(self, target: str, claimant: str) -> None:
        """Reserve `target`. A later claim on the same file is refused in the name of `claimant`."""
        if target == PIPE:
            if sys.stdout.isatty():
                raise ValueError("will not write an image to a terminal; redirect the output, or name it with -o")
            return
        if os.path.isfile(target) and _identity(target) in self._inputs:
            raise ValueError(f"{target} is being read, and an output may not be an input, even with --force")
        place = os.path.realpath(target)
        if (first := self._claims.setdefault(place, claimant)) != claimant:
            raise ValueError(f"the output {target} is also that of {first}; name another with -o")
        if os.path.isdir(target):
            raise _system_error(errno.EISDIR, target)
        if os.path.isfile(target) and not self._force:
            raise _system_error(errno.EEXIST, target)
        if not os.path.exists(target) and not os.access(folder := os.path.dirname(place), os.W_OK):
            raise _system_error(errno.EACCES if os.path.isdir(folder) else errno.ENOENT, target)


def display_name(source: str) -> str:
    return "standard input" if source == PIPE else source


def open_source(source: str) -> BinaryIO:
    """The input as a seekable file."""
    if source == PIPE:
        if sys.stdin.isatty():
            raise ValueError("is a terminal; pipe a file in, or name one")
        return io.BytesIO(sys.stdin.buffer.read())
    return open(source, "rb") if os.path.isfile(source) else io.BytesIO(Path(source).read_bytes())


def write_target(target: str, data: bytes, *, force: bool) -> None:
    # Unlike sys.stdout's buffer, a file of our own does not retry a failed write when Python exits.
    with (
        open(sys.stdout.fileno(), "wb", closefd=False)
        if target == PIPE
        else atomic_write(target, replace=force) as file
    ):
        file.write(data)


def _identity(path: str) -> tuple[int, int] | None:
    """What all the names of one file share."""
    try:
        status = os.stat(sys.stdin.fileno() if path == PIPE else path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _system_error(code: int, path: str) -> OSError:
    return OSError(code, os.strerror(code), path)
