"""Writes files so that an interruption leaves either the old one or the whole new one.

Everything that gfgen writes goes through `replacing`, which gives the caller a scratch file to fill. A regular file
is then replaced by renaming. A pipe, a device or an open stream cannot be, so the scratch file is copied into it.

A command with several outputs runs inside `all_or_none`. Their scratch files wait until it has ended well.
"""

from __future__ import annotations

import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gfgen.errors import GfgenError

MOST_LINKS = 40
"""The longest chain of symbolic links that Linux itself follows."""
LONGEST_SCRATCH_STEM = 40
"""A name may have 255 bytes, and a character takes up to four, so this much of one leaves room for the suffix."""
ANY_WRITE_PERMISSION = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


class _Draft(NamedTuple):
    """A scratch file, and the way to put it in its place."""

    name: str
    scratch: Path
    publish: Callable[[], None]
    is_renamed: bool


@dataclass
class _Batch:
    held_names: set[str] = field(default_factory=set)
    drafts: list[_Draft] = field(default_factory=list)
    cleanup: ExitStack = field(default_factory=ExitStack)


_BATCH: ContextVar[_Batch | None] = ContextVar("batch", default=None)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` if the block ends well, and is removed if not."""
    name = os.fspath(path)
    batch = _BATCH.get()
    with _faults_named(name), ExitStack() as cleanup:
        draft = _draft_for(name, cleanup)
        yield draft.scratch
        if batch is not None and name in batch.held_names:
            batch.drafts.append(draft)
            batch.cleanup.push(cleanup.pop_all())
        else:
            draft.publish()


@contextmanager
def all_or_none() -> Iterator[None]:
    """Put the files that are named to `hold_back` in their places only if the whole block ends well.

    Streams go first, since a full disk or a closed pipe can still fail them, and a rename hardly can.
    """
    batch = _Batch()
    token = _BATCH.set(batch)
    try:
        with batch.cleanup:
            yield
            sys.stdout.flush()
            for draft in sorted(batch.drafts, key=lambda draft: draft.is_renamed):
                with _faults_named(draft.name):
                    draft.publish()
    finally:
        _BATCH.reset(token)


def hold_back(path: str | os.PathLike[str]) -> None:
    """Inside `all_or_none`, make this output wait. Other files, such as those that a model file writes, do not."""
    batch = _BATCH.get()
    if batch is not None:
        batch.held_names.add(os.fspath(path))


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse at once what could not be written later. Nothing is changed."""
    name = os.fspath(path)
    with _faults_named(name), ExitStack() as cleanup:
        _draft_for(name, cleanup)


def is_same_file(first: str | os.PathLike[str], second: str | os.PathLike[str]) -> bool:
    """Whether writing to one name could replace the other, as through a link, or where case is ignored."""
    if os.path.realpath(first) == os.path.realpath(second):
        return True
    return os.path.isfile(first) and os.path.isfile(second) and os.path.samefile(first, second)


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether a path names one of this process's open files, such as /dev/stdout."""
    return _descriptor(Path(path)) is not None


@contextmanager
def _faults_named(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # The reader has gone, as `head` does. That is no fault, and the command ends quietly.
    except OSError as error:
        raise GfgenError(f"{name}: cannot write: {error.strerror or error}") from error


def _draft_for(name: str, cleanup: ExitStack) -> _Draft:
    """Choose between renaming and copying, by the kind of thing that has this name. `cleanup` removes what is left."""
    if not name or "\0" in name:
        raise GfgenError(f"{name!r} is not the name of a file")
    path = Path(name)
    if path.is_dir() or name.endswith(("/", os.sep, "/.")):
        raise GfgenError(f"{name}: that is a folder; give the name of a file")
    descriptor = _descriptor(path)
    if descriptor is None and (path.is_file() or not path.exists()):
        return _draft_to_rename(name, cleanup)
    return _draft_to_copy(name, descriptor, cleanup)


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


def _draft_to_rename(name: str, cleanup: ExitStack) -> _Draft:
    """The scratch file lies beside the true target, since a rename is atomic only within one file system."""
    target = Path(os.path.realpath(name))
    if target.exists() and _is_read_only(target):
        raise GfgenError(f"{name}: the file is read-only")
    for folder in reversed(target.parents):
        if not folder.exists():
            folder.mkdir(exist_ok=True)
            cleanup.callback(_remove_if_empty, folder)
    scratch = target.with_name(f".{target.stem[:LONGEST_SCRATCH_STEM]}.{os.urandom(4).hex()}.tmp")
    scratch.touch(exist_ok=False)
    cleanup.callback(scratch.unlink, missing_ok=True)

    def publish() -> None:
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)

    return _Draft(name, scratch, publish, is_renamed=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _is_read_only(file: Path) -> bool:
    """The permission bits count too, because the superuser has access to everything."""
    return not file.stat().st_mode & ANY_WRITE_PERMISSION or not os.access(file, os.W_OK)


def _draft_to_copy(name: str, descriptor: int | None, cleanup: ExitStack) -> _Draft:
    """A file that is open already is written through its descriptor, since opening it afresh would empty it."""
    scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "output"

    def publish() -> None:
        sys.stdout.flush()
        with scratch.open("rb") as source:
            destination = name if descriptor is None else os.dup(descriptor)
            with open(destination, "wb") as sink:
                shutil.copyfileobj(source, sink)

    return _Draft(name, scratch, publish, is_renamed=False)
