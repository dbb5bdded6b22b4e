"""The whole compiler, from a `Model` to an imported solver."""

from __future__ import annotations

import codecs
import functools
import hashlib
import linecache
import os
import types
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from gfgen.codegen import MARKER, module_source, standalone_source
from gfgen.codegen.engines import with_engines
from gfgen.errors import GfgenError, unknown
from gfgen.files import is_stream, replacing
from gfgen.model import Model
from gfgen.model.network import checked_model
from gfgen.planning import Plan, plan_of
from gfgen.suffixes import SOLVER, format_named_by
from gfgen.symbolic import factors_of

PYTHON = "python"
TARGETS = (PYTHON, "c", "js", "html")


def build(
    model: Model,
    path: str | os.PathLike[str] | None = None,
    *,
    engines: str | Iterable[str] | None = None,
    target: str | None = None,
) -> types.ModuleType:
    """Compile a model and return its solver. With a `path`, also write a standalone solver there.

    `target` is the language: "python" for NumPy, "c" with a header beside it, "js", or "html" for a calculator. By
    default the path's suffix gives it. The solver that is returned is NumPy's, unless `target="c"` is given: it then
    calls C, which the system's compiler compiles.

    `engines` names the only engines that a NumPy solver is to hold, such as ["recursion"]. That makes it shorter.
    """
    language = _language_of(path, target)
    if engines is not None and language != PYTHON:
        raise GfgenError("only a NumPy solver takes a choice of engines")
    plan = _planned(model, engines)
    solver = _imported(module_source(plan))
    if target == "c":
        from gfgen.targets.loading import compiled_solver  # Most programs never need the other languages.

        solver = compiled_solver(plan, solver)
    if path is not None and language == PYTHON:
        _write({path: solver.__source__}, [MARKER])
        solver.__file__ = os.path.abspath(path)
    elif path is not None:
        from gfgen.targets import languages

        _write(languages.FILES[language](plan, Path(path)), languages.MARKERS)
    return solver


def _language_of(path: str | os.PathLike[str] | None, target: str | None) -> str:
    named = None if path is None else format_named_by(path, SOLVER)
    if target is None:
        return named or PYTHON
    if target not in TARGETS:
        raise GfgenError(unknown("target", target, TARGETS))
    if named not in (None, target):
        raise GfgenError(f"{path}: the name says {named}, but the target is {target}; change one of them")
    if path is None and target in ("js", "html"):
        raise GfgenError(f"the target {target!r} cannot run in Python, so it needs a path")
    return target


def compiled(model: Model, engines: str | Iterable[str] | None = None) -> str:
    """The model's own module, which imports the rest from `gfgen.runtime`."""
    return module_source(_planned(model, engines))  # plan -> Python text


def _planned(model: Model, engines: str | Iterable[str] | None) -> Plan:
    factors = factors_of(checked_model(model))  # Model -> one SymPy factor for each class
    plan = plan_of(model, factors)  # factors -> the independent parts, and a plan for each engine that can win
    return plan if engines is None else with_engines(plan, engines)


def build_undescribed(model: Model) -> types.ModuleType:
    """A solver whose text nobody will read. It is the same but for its docstring, and is quicker to make."""
    return _imported(module_source(_planned(model, None), described=False))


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


def _write(texts: Mapping[Any, str], markers: Sequence[str]) -> None:
    """Write each text at its path, or none if one cannot be. Only a file that starts with a marker is replaced."""
    with ExitStack() as drafts:
        for path, text in texts.items():
            scratch = drafts.enter_context(replacing(path))
            if Path(path).is_file() and not is_stream(path) and not _starts_with(path, markers):
                raise GfgenError(f"{path}: gfgen did not generate this file and will not overwrite it")
            scratch.write_bytes(text.encode())


def _starts_with(path: str | os.PathLike[str], markers: Sequence[str]) -> bool:
    starts = tuple(marker.encode() for marker in markers)
    with open(path, "rb") as file:
        start = file.read(len(codecs.BOM_UTF8) + max(map(len, starts)))
    return start.removeprefix(codecs.BOM_UTF8).startswith(starts)
