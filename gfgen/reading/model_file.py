"""Runs a model file and reports its faults by file and line."""

from __future__ import annotations

import codecs
import os
import traceback
from pathlib import Path

from gfgen.errors import GfgenError, ModelError
from gfgen.model.network import Model
from gfgen.reading.neighbours import as_script


def load(path: str | os.PathLike[str]) -> Model:
    """Run the Python file at `path`, with the caller's rights, and return the `model` that it defines."""
    file = Path(path)
    try:
        source = file.read_bytes()
    except OSError as error:
        raise ModelError(f"{file}: cannot read the model file: {error.strerror}") from error
    with as_script(file) as module:
        try:
            exec(compile(_decoded(source), str(file), "exec", dont_inherit=True), module.__dict__)
        except (Exception, SystemExit) as error:
            raise ModelError(_located(error, file)) from error
    if not hasattr(module, "model"):
        raise ModelError(f"{file}: the file defines no `model`; it needs a line like model = Model(resources, classes)")
    if not isinstance(module.model, Model):
        raise ModelError(f"{file}: `model` must be a gfgen.Model, not {type(module.model).__name__}")
    return module.model


def _decoded(source: bytes) -> bytes | str:
    """Python reads UTF-8 marks and coding lines itself, but not the UTF-16 that Windows shells write."""
    if source.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return source.decode("utf-32")
    if source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return source.decode("utf-16")
    return source


def _located(error: BaseException, file: Path) -> str:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
    message = str(error) if isinstance(error, GfgenError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and not lines:
        lines, message = [error.lineno], f"syntax error: {error.msg}"
    return f"{file}:{lines[-1]}: {message}" if lines and lines[-1] else f"{file}: {message}"
