"""The whole compiler, from a `Model` to an imported solver."""

from __future__ import annotations

import codecs
import hashlib
import linecache
import os
import types
from pathlib import Path

from gfgen.codegen import MARKER, render
from gfgen.errors import GfgenError
from gfgen.files import is_stream, replacing
from gfgen.model import Model
from gfgen.model.network import checked_model
from gfgen.planning import plan_of
from gfgen.symbolic import factors_of


def build(model: Model, path: str | os.PathLike[str] | None = None) -> types.ModuleType:
    """Compile a model and return its solver. With a `path`, also write the solver there as a standalone module."""
    factors = factors_of(checked_model(model))  # Model -> one SymPy factor for each class
    plan = plan_of(model, factors)  # factors -> what is dropped, and the order of inversion
    source = render(plan)  # factors and plan -> Python text
    solver = _imported(source, path)
    if path is not None:
        _write(source, path)
    return solver


def _imported(source: str, path: str | os.PathLike[str] | None) -> types.ModuleType:
    """Run the text itself. Python's cache of compiled files can miss a change within one second."""
    name = f"gfgen_solver_{hashlib.sha256(source.encode()).hexdigest()[:12]}"
    module = types.ModuleType(name)
    module.__file__ = f"<{name}>.py" if path is None else os.path.abspath(path).replace("\0", "")
    module.__dict__["__source__"] = source
    if path is None:
        linecache.cache[module.__file__] = (len(source), None, source.splitlines(True), module.__file__)
    exec(compile(source, module.__file__, "exec", dont_inherit=True), module.__dict__)
    return module


def _write(source: str, path: str | os.PathLike[str]) -> None:
    with replacing(path) as scratch:
        if Path(path).is_file() and not is_stream(path):
            with open(path, "rb") as old:
                if not old.read(64).removeprefix(codecs.BOM_UTF8).startswith(MARKER.encode()):
                    raise GfgenError(f"{path}: gfgen did not generate this file and will not overwrite it")
        scratch.write_bytes(source.encode())
