"""Compiles C with the system's compiler, and keeps each library under the hash of all that went into it."""

from __future__ import annotations

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from gfgen.errors import GfgenError
from gfgen.files import replacing
from gfgen.targets.sources import CSources

NAME = "model"
"""The prefix of the public names in every library that is loaded. Each library keeps its names to itself."""

# There is no -march=native, since machines may share a cache. In C99 mode, products and sums are not fused, so every
# machine gives the same bits. Nothing reads errno, and without it a square root is one instruction.
FLAGS = ("-std=c99", "-O3", "-fno-math-errno", "-shared", "-fPIC")
USUAL_COMPILERS = ("cc", "gcc", "clang")
LINES_OF_COMPLAINT = 10


def library(sources: CSources) -> ctypes.CDLL:
    """The sources must use `NAME`, and include `NAME.h`. If the cache cannot be written, nothing is kept."""
    compiler = _compiler()
    recipe = "\n".join([*sources, *compiler, *FLAGS, platform.system(), platform.machine()])
    kept = cache_folder() / f"{hashlib.sha256(recipe.encode()).hexdigest()[:32]}.so"
    try:
        return ctypes.CDLL(str(kept))
    except OSError:
        pass  # It has not been compiled yet, or it is damaged.
    with tempfile.TemporaryDirectory() as folder:
        made = _compiled(compiler, sources, Path(folder))
        try:
            with replacing(kept) as scratch:
                shutil.copyfile(made, scratch)
            return ctypes.CDLL(str(kept))
        except (GfgenError, OSError):
            return ctypes.CDLL(str(made))


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")).absolute() / "gfgen"


def _compiler() -> list[str]:
    """The command in the variable CC, or else the first of the usual compilers that is installed."""
    chosen = shlex.split(os.environ.get("CC", ""))
    for command in [chosen] if chosen else [[name] for name in USUAL_COMPILERS]:
        if shutil.which(command[0]):
            return command
    missing = f"CC names {chosen[0]!r}, which was not found" if chosen else "none of cc, gcc and clang is installed"
    raise GfgenError(f'target="c" needs a C compiler, but {missing}. Without a target, gfgen needs none')


def _compiled(compiler: list[str], sources: CSources, folder: Path) -> Path:
    (folder / f"{NAME}.c").write_bytes(sources.source.encode())
    (folder / f"{NAME}.h").write_bytes(sources.header.encode())
    command = [*compiler, *FLAGS, f"{NAME}.c", "-o", f"{NAME}.so", "-lm"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    if run.returncode:
        complaint = "\n".join(run.stderr.splitlines()[:LINES_OF_COMPLAINT])
        raise GfgenError(f"the C compiler failed on {shlex.join(command)}\n{complaint}".strip())
    return folder / f"{NAME}.so"
