"""The whole compiler, from a `Model` to an imported solver."""

from __future__ import annotations

import codecs
import functools
import hashlib
import linecache
import os
import types
from collections.abc import Iterable
from pathlib import Path

from gfgen.codegen import MARKER, module_source, standalone_source
from gfgen.codegen.engines import with_engines
from gfgen.errors import GfgenError
from gfgen.files import is_stream, replacing
from gfgen.model import Model
from gfgen.model.network import checked_model
from gfgen.planning import plan_of
from gfgen.suffixes import SOLVER, format_named_by
from gfgen.symbolic import factors_of


def build(
    model: Model, path: str | os.PathLike[str] | None = None, *, engines: str | Iterable[str] | None = None
) -> types.ModuleType:
    """Compile a model and return its solver. With a `path`, also write the solver there as a standalone module.

    `engines` names the only engines that the solver is to hold, such as ["recursion"], which makes the file shorter.
    """
    if path is not None:
        format_named_by(path, SOLVER)
    solver = _imported(compiled(model, engines))
    if path is not None:
        _write(solver.__source__, path)
        solver.__file__ = os.path.abspath(path)
    return solver


def compiled(model: Model, engines: str | Iterable[str] | None = None) -> str:
    """The model's own module, which imports the rest from `gfgen.runtime`."""
    factors = factors_of(checked_model(model))  # Model -> one SymPy factor for each class
    plan = plan_of(model, factors)  # factors -> the independent parts, and a plan for each engine that can win
    if engines is not None:
        plan = with_engines(plan, engines)
    return module_source(plan)  # plan -> Python text


def build_undescribed(model: Model) -> types.ModuleType:
    """A solver whose text nobody will read. It is the same but for its docstring, and is quicker to make."""
    plan = plan_of(model, factors_of(checked_model(model)))
    return _imported(module_source(plan, described=False))


def _imported(source: str) -> types.ModuleType:
    """Run the text as a module. Its `__source__` is the standalone text, which is linked only if it is asked for."""
    name = f"gfgen_solver_{hashlib.sha256(source.encode()).hexdigest()[:12]}"
    file_name = f"<{name}>.py"
    linecache.cache[file_name] = (len(source), None, source.splitlines(True), file_name)  # For tracebacks.

    @functools.cache
    def missing_attribute(attribute: str) -> str:
        if attribute != "__source__":
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}")
        return standalone_source(source)

    module = types.ModuleType(name)
    vars(module).update(__file__=file_name, __getattr__=missing_attribute)
    exec(compile(source, file_name, "exec", dont_inherit=True), vars(module))
    return module


def _write(source: str, path: str | os.PathLike[str]) -> None:
    with replacing(path) as scratch:
        if Path(path).is_file() and not is_stream(path) and not _is_generated(path):
            raise GfgenError(f"{path}: gfgen did not generate this file and will not overwrite it")
        scratch.write_bytes(source.encode())


def _is_generated(path: str | os.PathLike[str]) -> bool:
    with open(path, "rb") as file:
        start = file.read(len(codecs.BOM_UTF8) + len(MARKER))
    return start.removeprefix(codecs.BOM_UTF8).startswith(MARKER.encode())
