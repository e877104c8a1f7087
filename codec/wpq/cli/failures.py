"""Turning an exception into the one line that the user reads."""

import os

# What bad input, a missing extra or the machine can cause. Anything else is a fault in wpq.
EXPECTED = (ValueError, OSError, ImportError, MemoryError)


def describe_failure(error: Exception, subject: str | None = None) -> str:
    """One line that names the cause, and the file: `subject`, and the one that the system refused if that differs."""
    names = [subject] if subject else []
    if isinstance(error, OSError) and isinstance(error.filename, str | os.PathLike) and str(error.filename) != subject:
        names.append(str(error.filename))
    return ": ".join(["wpq", *names, " ".join(_cause(error).split())])


def _cause(error: Exception) -> str:
    if isinstance(error, FileExistsError):
        return "already exists; --force replaces it"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, EXPECTED):
        return str(error)
    return f"internal error ({type(error).__name__}: {error})"
