"""What happens around every subcommand: warnings and errors become one line each, and errors an exit status."""

from __future__ import annotations

import contextlib
import functools
import io
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import click

from gfgen.cli.options import debug_option, is_debugging
from gfgen.cli.source import source_options, take_source
from gfgen.cli.startup import load_libraries
from gfgen.display import printable
from gfgen.errors import GfgenError, TargetError

# The exit statuses. A shell reports death by a signal as 128 and the signal's number, and the last three imitate that.
FAILED = 1
REFUSED = 2
INTERRUPTED = 130
READER_GONE = 141
TERMINATED = 143

IDLE_WARNINGS = "Glyph .* missing|Workbook contains no|.* extension is not supported"
"""Warnings of Matplotlib about fonts, which a picture sums up in one of its own, and of openpyxl about styles."""


def subcommand(function: Callable[..., None]) -> click.Command:
    """Make a subcommand that works on a file. The function gets its `Source`, and then its own options by name."""

    @functools.wraps(function)
    def run(**arguments: Any) -> None:
        with running():
            source = take_source(arguments)
            function(source, **arguments)

    return click.command()(source_options(debug_option(run)))


@contextlib.contextmanager
def running() -> Iterator[None]:
    """What surrounds the work of every subcommand, including one whose file is no model."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # The terminal's encoding may lack a name's letters.
    with _warnings_as_lines():
        load_libraries()
        from gfgen.files import all_or_none
        from gfgen.methods.refusals import as_our_errors

        with _tidy_on_kill(), all_or_none(), as_our_errors():
            yield


@contextlib.contextmanager
def _tidy_on_kill() -> Iterator[None]:
    """Let a plain kill unwind the stack, as Ctrl-C does, so that workers stop and no scratch file is left."""
    if threading.current_thread() is not threading.main_thread():  # Only the main thread may set a handler.
        yield
        return
    earlier_handler = signal.signal(signal.SIGTERM, lambda *_: sys.exit(TERMINATED))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)


def warnings_so_far() -> list[str]:
    """Those of the running command, which a report repeats. Another thread has no command, and so no list."""
    context = click.get_current_context(silent=True)
    return [] if context is None else context.meta.setdefault("gfgen.warnings", [])


@contextlib.contextmanager
def _warnings_as_lines() -> Iterator[None]:
    def show(message: Warning | str, *_place: object, **_stream: object) -> None:
        _tell("warning", str(message))
        warnings_so_far().append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.filterwarnings("ignore", IDLE_WARNINGS)
        warnings.showwarning = show
        yield


@contextlib.contextmanager
def errors_as_statuses() -> Iterator[None]:
    """Faults of the input and of the output end the process. Any other error is a bug, and keeps its traceback."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()  # A full disk or a closed pipe may show only here.
    except KeyboardInterrupt:
        _tell("error", "interrupted")
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        _discard_output()
        sys.exit(READER_GONE)
    except OSError as error:
        _discard_output()
        _tell_error(f"{error.filename or 'cannot write the output'}: {error.strerror}")
        sys.exit(REFUSED)
    except MemoryError:
        _tell_error("there is not enough memory for this")
        sys.exit(REFUSED)
    except GfgenError as error:
        _tell_error(str(error))
        sys.exit(FAILED if isinstance(error, TargetError) else REFUSED)


def _discard_output() -> None:
    """Python flushes standard output again as it ends, and would complain of the same fault."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _tell_error(message: str) -> None:
    """Report the error that is being handled."""
    if is_debugging():
        traceback.print_exc()
    _tell("error", message)


def _tell(kind: str, message: str) -> None:
    with contextlib.suppress(OSError):
        click.echo(f"{kind}: {printable(message)}", err=True)
