"""Lets a model file import the files beside it, and leaves no trace of them for the next model."""

from __future__ import annotations

import builtins
import importlib
import importlib.machinery
import importlib.util
import sys
import threading
import types
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_MODULE = "__gfgen_model__"
_PACKAGE = "__gfgen_neighbours__"
_IMPORTING = threading.RLock()


@contextmanager
def as_script(file: Path) -> Iterator[types.ModuleType]:
    """A module for the file to run in. Its own imports prefer its neighbours, and those of libraries do not."""
    folder = file.resolve().parent
    module, package = types.ModuleType(_MODULE), types.ModuleType(_PACKAGE)
    module.__file__, package.__path__ = str(file), [str(folder)]

    def import_(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        top = name.partition(".")[0]
        if level or top in (file.stem, "gfgen") or not _is_shadowed(top, folder):
            return builtins.__import__(name, globals, locals, fromlist, level)
        found = builtins.__import__(f"{_PACKAGE}.{name}", fromlist=fromlist or ["__name__"])
        return found if fromlist else sys.modules[f"{_PACKAGE}.{top}"]

    module.__dict__["__builtins__"] = vars(builtins) | {"__import__": import_}
    with _IMPORTING:
        search_path, before, caching = list(sys.path), set(sys.modules), sys.dont_write_bytecode
        sys.path.append(str(folder))
        sys.modules.update({_MODULE: module, _PACKAGE: package})
        sys.dont_write_bytecode = True  # The cache can miss a change within one second.
        importlib.invalidate_caches()
        try:
            yield module
        finally:
            own = {_PACKAGE} | {name for name in set(sys.modules) - before if _lies_in(name, folder)}
            for name in set(sys.modules) - before:
                if name.partition(".")[0] in own:
                    del sys.modules[name]
            sys.path[:], sys.dont_write_bytecode = search_path, caching


def _lies_in(name: str, folder: Path) -> bool:
    spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else importlib.util.find_spec(name)
    places = [] if spec is None else list(spec.submodule_search_locations or [spec.origin or ""])
    return any(place and Path(place).resolve().parent == folder for place in places)


def _is_shadowed(name: str, folder: Path) -> bool:
    """Whether there is a neighbour of this name that a plain import would not give."""
    spec = importlib.machinery.PathFinder.find_spec(name, [str(folder)])
    return spec is not None and spec.origin is not None and not _lies_in(name, folder)
