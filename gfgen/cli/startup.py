"""Settings of the whole process that make a short run shorter. Only the command's own entry point applies them.

Most of a short run goes to importing SymPy and NumPy. That makes a few hundred thousand objects which live to the
end, so searching them for garbage, while they are made and again at exit, is a waste.
"""

from __future__ import annotations

import gc
import importlib
import os

BLAS_SPIN_EXPONENT = 20
"""An idle thread of OpenBLAS spins for 2 to this power cycles before it sleeps, which is under a millisecond.

Its own default keeps every core busy for up to a tenth of a second after NumPy loads. Results do not depend on it.
"""

OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""A large model is millions of objects and hardly any garbage. At Python's 700, searching them takes much of a run."""

_is_collector_paused = False


def prepare_process() -> None:
    """Call this before NumPy loads. The garbage collector then rests until `load_libraries`."""
    global _is_collector_paused
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", str(BLAS_SPIN_EXPONENT))
    _is_collector_paused = gc.isenabled()
    gc.disable()


def load_libraries() -> None:
    """Import what every subcommand needs. Then let the collector run again, on newer objects alone.

    A model file must run after this. Older objects may never be finalized, so a file that it left open would lose data.
    """
    global _is_collector_paused
    importlib.import_module("gfgen.compiler")
    if _is_collector_paused:
        _is_collector_paused = False
        gc.freeze()
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        gc.enable()
