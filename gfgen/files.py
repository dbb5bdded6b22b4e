"""Writes files so that an interruption leaves either the old one or the whole new one."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gfgen.errors import GfgenError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` if the block ends well, and is removed if not."""
    given = Path(path)
    try:
        if given.exists() and not given.is_file():
            if given.is_dir():
                raise GfgenError(f"{given}: that is a folder; give the name of a file")
            yield given  # A pipe or a device cannot be replaced.
            return
        target = given.resolve()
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
    except OSError as error:
        raise GfgenError(f"{given}: cannot write: {error.strerror or error}") from error
