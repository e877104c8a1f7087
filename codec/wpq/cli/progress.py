"""A progress bar that shares standard error with the messages."""

import os
import sys
import threading
from typing import Self

_ERASE_LINE = "\r\x1b[K"
_BAR_COLUMNS = 24

_terminal = threading.Lock()


def say(message: str) -> None:
    """Print one line on standard error, in place of any bar that is showing."""
    with _terminal:
        sys.stderr.write(f"{_ERASE_LINE if _is_terminal() else ''}{printable(message)}\n")
        sys.stderr.flush()


def printable(text: str) -> str:
    """Escape line breaks and control codes, so that a file's name or contents cannot drive the terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


class ProgressBar:
    """A `progress(done, total)` callback that draws on a terminal, and is silent anywhere else.

    As a context manager it erases itself at the end.
    """

    def __init__(self, label: str, *, visible: bool = True) -> None:
        self._label = printable(label)
        self._visible = visible and _is_terminal()

    def __call__(self, done: float, total: float) -> None:
        share = min(done / total, 1.0) if total else 1.0
        bar = f" [{'#' * round(share * _BAR_COLUMNS):{_BAR_COLUMNS}}] {share:4.0%}"
        # A line that wrapped could not be erased again.
        self._draw(self._label[-max(_columns() - len(bar) - 1, 1) :] + bar)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._draw("")
        self._visible = False

    def _draw(self, line: str) -> None:
        if self._visible:
            with _terminal:
                sys.stderr.write(_ERASE_LINE + line)
                sys.stderr.flush()


def _is_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def _columns() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except OSError:
        return 80
