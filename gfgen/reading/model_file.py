"""Runs a model file, and reports its faults by file and line."""

from __future__ import annotations

import os
import traceback
from pathlib import Path

from gfgen.errors import GfgenError, ModelError
from gfgen.model import Model
from gfgen.reading.neighbours import as_script
from gfgen.reading.text import marked_encoding


def load(path: str | os.PathLike[str]) -> Model:
    """Run the Python file at `path`, with the caller's rights, and return the `model` that it defines."""
    file = Path(path)
    try:
        source = file.read_bytes()
    except OSError as error:
        raise ModelError(f"{file}: cannot read the model file: {error.strerror}") from error

    with as_script(file) as module:
        try:
            code = compile(_compilable(source), str(file), "exec", dont_inherit=True)
            exec(code, module.__dict__)
        except (Exception, SystemExit) as error:
            raise ModelError(_message_with_line(error, file)) from error

    if not hasattr(module, "model"):
        raise ModelError(f"{file}: the file defines no `model`; it needs a line like model = Model(resources, classes)")
    if not isinstance(module.model, Model):
        raise ModelError(f"{file}: `model` must be a gfgen.Model, not {type(module.model).__name__}")
    return module.model


def _compilable(source: bytes) -> bytes | str:
    """Python reads UTF-8 marks and coding lines itself, but not the UTF-16 that Windows shells write."""
    encoding = marked_encoding(source)
    return source.decode(encoding) if encoding else source


def _message_with_line(error: BaseException, file: Path) -> str:
    """The error's message, after the last line of the model file that was running."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
    line = frames[-1].lineno if frames else None
    if isinstance(error, SyntaxError) and not frames:  # The file itself did not compile.
        line = error.lineno
        message = f"syntax error: {error.msg}"
    elif isinstance(error, GfgenError):
        message = str(error)
    else:
        message = f"{type(error).__name__}: {error}"
    return f"{file}:{line}: {message}" if line else f"{file}: {message}"
