"""Writes files so that an interruption leaves either the old one or the whole new one.

Everything that gfgen writes goes through `replacing`, which gives the caller a scratch file to fill. A regular file
is then replaced by renaming. A pipe, a device or an open stream cannot be, so the scratch file is copied into it.
"""

from __future__ import annotations

import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from gfgen.errors import GfgenError

MOST_LINKS = 40
"""The longest chain of symbolic links that Linux itself follows."""
LONGEST_SCRATCH_STEM = 40
"""A name may have 255 bytes, and a character takes up to four, so this much of one leaves room for the suffix."""
ANY_WRITE_PERMISSION = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


class _AbandonedWrite(Exception):
    """Ends a write that was only a trial."""


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` if the block ends well, and is removed if not."""
    name = os.fspath(path)
    if not name or "\0" in name:
        raise GfgenError(f"{name!r} is not the name of a file")
    try:
        with _scratch_for(name) as scratch:
            yield scratch
    except BrokenPipeError:
        raise  # The reader has gone, as `head` does. That is no fault, and the command ends quietly.
    except OSError as error:
        raise GfgenError(f"{name}: cannot write: {error.strerror or error}") from error


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse at once what could not be written later. No file is changed, though a missing folder is made."""
    with suppress(_AbandonedWrite), replacing(path):
        raise _AbandonedWrite


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether a path names one of this process's open files, such as /dev/stdout."""
    return _descriptor(Path(path)) is not None


def _scratch_for(name: str) -> AbstractContextManager[Path]:
    """Choose between renaming and copying, by the kind of thing that has this name."""
    path = Path(name)
    if path.is_dir() or name.endswith(("/", os.sep, "/.")):
        raise GfgenError(f"{name}: that is a folder; give the name of a file")
    descriptor = _descriptor(path)
    if descriptor is None and (path.is_file() or not path.exists()):
        return _renamed_over(path)
    return _copied_into(path, descriptor)


def _descriptor(path: Path) -> int | None:
    """The number of the open file that a path names, if it names one.

    Links are followed one at a time, because resolving them all would lead past /dev/fd/1 to the file behind it.
    """
    open_file = re.compile(rf"/(?:dev|proc/{os.getpid()})/fd/(\d+)")
    for _ in range(MOST_LINKS):
        match = open_file.fullmatch(os.path.join(os.path.realpath(path.parent), path.name))
        if match:
            return int(match[1])
        if not path.is_symlink():
            return None
        path = path.parent / os.readlink(path)
    raise GfgenError(f"{path}: its symbolic links form a loop")


@contextmanager
def _renamed_over(path: Path) -> Iterator[Path]:
    """The scratch file lies beside the true target, since a rename is atomic only within one file system."""
    target = Path(os.path.realpath(path))
    if target.exists() and _is_read_only(target):
        raise GfgenError(f"{path}: the file is read-only")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.stem[:LONGEST_SCRATCH_STEM]}.{os.urandom(4).hex()}.tmp")
    try:
        scratch.touch(exist_ok=False)
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def _is_read_only(file: Path) -> bool:
    """The permission bits count too, because the superuser has access to everything."""
    return not file.stat().st_mode & ANY_WRITE_PERMISSION or not os.access(file, os.W_OK)


@contextmanager
def _copied_into(path: Path, descriptor: int | None) -> Iterator[Path]:
    """A file that is open already is written through its descriptor, since opening it afresh would empty it."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder) / "output"
        yield scratch
        sys.stdout.flush()
        with scratch.open("rb") as source:
            destination = path if descriptor is None else os.dup(descriptor)
            with open(destination, "wb") as sink:
                shutil.copyfileobj(source, sink)
