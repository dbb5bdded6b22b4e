"""Tells a model file from a data file, runs it, and reports its faults by file and line."""

from __future__ import annotations

import ast
import os
import traceback
from pathlib import Path

from gfgen.errors import GfgenError, ModelError
from gfgen.model import Model
from gfgen.reading.calculators import CALCULATORS, is_calculator
from gfgen.reading.neighbours import as_script
from gfgen.reading.text import bytes_of, decoded, marked_encoding
from gfgen.suffixes import FORMATS

# Besides those of the known `FORMATS`, these suffixes lead a user to expect data, and so nothing that runs.
_OTHER_DATA_SUFFIXES = (
    "txt text dat data asc prn psv ssv log out in lst list md ini cfg conf geojson js"
    " net edges edge edgelist el adj adjlist graph topo topology links nodes demands matrix mtx tm"
    " native snd sndlib gexf dot gv tgf lgf ncol brite tntp cch intra weights"
)
_DATA_SUFFIXES = {*FORMATS, *(f".{name}" for name in _OTHER_DATA_SUFFIXES.split())}


def is_model_file(path: Path, piped: bytes | None = None) -> bool:
    """Whether a command should run the file as a model, and not read it as data.

    The suffix decides if it is a known one, so a file that is named like data is never run. Otherwise a model file is
    Python that imports something and names a `model`. The caller gives what was `piped`, if anything.
    """
    suffix = path.suffix.lower()
    if suffix == ".py" or is_calculator(path):
        return True
    if suffix in _DATA_SUFFIXES or (piped is None and not os.path.isfile(path)):
        return False
    try:
        text = decoded(bytes_of(path) if piped is None else piped, notes=[])
        if "import" not in text or "model" not in text:
            return False
        statements = ast.parse(text).body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return False
    return any(isinstance(statement, ast.Import | ast.ImportFrom) for statement in statements)


def load(path: str | os.PathLike[str]) -> Model:
    """Run the Python file at `path`, with the caller's rights, and return the `model` that it defines.

    Where no file has the name, "erlang-b", "engset", "erlang-c" and "erlang-a" give those calculators.
    """
    if is_calculator(path):
        return CALCULATORS[os.fspath(path)]()
    file = Path(path)
    try:
        source = file.read_bytes()
    except OSError as error:
        raise ModelError(f"{file}: cannot read the model file: {error.strerror}") from error
    return run_model_file(file, source)


def run_model_file(file: Path, source: bytes) -> Model:
    """As `load`, for a file that has been read."""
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
