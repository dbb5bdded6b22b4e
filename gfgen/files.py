"""Writes files so that an interruption leaves either the old one or the whole new one."""

from __future__ import annotations

import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gfgen.errors import GfgenError


class _Trial(Exception):
    """Abandons a write."""


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` if the block ends well, and is removed if not."""
    given, text = Path(path), os.fspath(path)
    if "\0" in text or not text:
        raise GfgenError(f"{text!r} is not the name of a file")
    try:
        if given.is_dir() or text.endswith(("/", os.sep, "/.")):
            raise GfgenError(f"{text}: that is a folder; give the name of a file")
        stream = _descriptor(given)
        with (
            _replaced(given)
            if stream is None and (given.is_file() or not given.exists())
            else _copied(given, stream) as own
        ):
            yield own
    except BrokenPipeError:
        raise
    except OSError as error:
        raise GfgenError(f"{text}: cannot write: {error.strerror or error}") from error


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse now what could not be written later. Nothing is changed."""
    with suppress(_Trial), replacing(path):
        raise _Trial


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether a path names one of this process's open files, such as /dev/stdout."""
    return _descriptor(Path(path)) is not None


def _descriptor(path: Path) -> int | None:
    for _ in range(40):
        own = os.path.join(os.path.realpath(path.parent), path.name)
        if found := re.fullmatch(rf"/(?:dev|proc/{os.getpid()})/fd/(\d+)", own):
            return int(found[1])
        if not path.is_symlink():
            return None
        path = path.parent / os.readlink(path)
    raise GfgenError(f"{path}: its symbolic links form a loop")


@contextmanager
def _replaced(given: Path) -> Iterator[Path]:
    target = Path(os.path.realpath(given))
    if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise GfgenError(f"{given}: the file is read-only")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        scratch.touch(exist_ok=False)
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _copied(given: Path, stream: int | None) -> Iterator[Path]:
    """A pipe or a device cannot be replaced, and a file that is open already must not be opened afresh."""
    with tempfile.TemporaryDirectory() as folder:
        yield (scratch := Path(folder) / "output")
        sys.stdout.flush()
        with scratch.open("rb") as source, open(given if stream is None else os.dup(stream), "wb") as out:
            shutil.copyfileobj(source, out)
