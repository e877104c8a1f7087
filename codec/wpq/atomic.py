"""Writing a file so that it appears whole or not at all."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def atomic_write(path: str | os.PathLike[str], *, replace: bool = False) -> Iterator[BinaryIO]:
    """Open a binary file that takes the name `path` only when the block ends without an exception.

    An existing file raises FileExistsError unless `replace` is set. A symbolic link is followed.
    """
    target = Path(path)
    if target.exists() and not target.is_file():
        with open(target, "wb") as stream:  # renaming would destroy a device or a named pipe
            yield stream
        return
    if target.exists() and not replace:
        raise _already_exists(target)
    target = Path(os.path.realpath(target))
    draft = target.with_name(f".wpq-{os.urandom(6).hex()}.part")
    try:
        with open(draft, "x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())  # some file systems report a full disk only here
        _publish(draft, target, replace)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(draft)):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _publish(draft: Path, target: Path, replace: bool) -> None:
    if replace:
        with suppress(OSError):
            draft.chmod(target.stat().st_mode & 0o777)  # a private file stays private
        draft.replace(target)
        return
    try:
        os.link(draft, target)  # unlike renaming, this fails if the name was taken meanwhile
    except OSError:
        if target.exists():
            raise _already_exists(target) from None
        draft.replace(target)  # a file system without hard links


def _already_exists(target: Path) -> FileExistsError:
    return FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(target))
