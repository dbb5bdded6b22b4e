"""Lets a model file import its neighbours, the files beside it, and leaves no trace of them for the next model.

The model's folder goes last on `sys.path`, so a neighbour such as `random.py` cannot break a library. But the model's
author expects that neighbour, as from any script. So the model file gets its own `__import__`, which loads such a
hidden neighbour under a private package.
"""

from __future__ import annotations

import builtins
import importlib
import importlib.machinery
import importlib.util
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

_MODEL_MODULE = "__gfgen_model__"
_PRIVATE_PACKAGE = "__gfgen_neighbours__"

# The state of imports is shared by all threads. The lock is re-entrant because a model file may load another.
_IMPORT_STATE_LOCK = threading.RLock()


@contextmanager
def as_script(file: Path) -> Iterator[ModuleType]:
    """Yield a module for the file to run in. Its own imports prefer its neighbours, and those of libraries do not."""
    folder = file.resolve().parent
    module = ModuleType(_MODEL_MODULE)
    module.__file__ = str(file)
    module.__dict__["__builtins__"] = builtins.__dict__ | {"__import__": _importer_for(file, folder)}
    private_package = ModuleType(_PRIVATE_PACKAGE)
    private_package.__path__ = [str(folder)]

    with _IMPORT_STATE_LOCK:
        path_before = list(sys.path)
        modules_before = set(sys.modules)
        bytecode_setting_before = sys.dont_write_bytecode

        sys.path.append(str(folder))
        sys.modules[_MODEL_MODULE] = module
        sys.modules[_PRIVATE_PACKAGE] = private_package
        sys.dont_write_bytecode = True  # Cached bytecode can miss a change that is made within one second.
        importlib.invalidate_caches()
        try:
            yield module
        finally:
            _forget_neighbours(set(sys.modules) - modules_before, folder)
            sys.path[:] = path_before
            sys.dont_write_bytecode = bytecode_setting_before


def _importer_for(file: Path, folder: Path) -> Callable[..., ModuleType]:
    """The `__import__` of a model file. No neighbour takes the place of gfgen, and the file does not import itself."""

    def import_preferring_neighbours(
        name: str,
        globals: Mapping[str, object] | None = None,
        locals: Mapping[str, object] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        top_name = name.partition(".")[0]
        if level or top_name in (file.stem, "gfgen") or not _is_hidden_neighbour(top_name, folder):
            return builtins.__import__(name, globals, locals, fromlist or (), level)
        if fromlist:
            return builtins.__import__(f"{_PRIVATE_PACKAGE}.{name}", fromlist=fromlist)
        builtins.__import__(f"{_PRIVATE_PACKAGE}.{name}")
        return sys.modules[f"{_PRIVATE_PACKAGE}.{top_name}"]  # `import a.b` binds a.

    return import_preferring_neighbours


def _forget_neighbours(new_modules: set[str], folder: Path) -> None:
    """Unload those of the new modules that came from the folder, with their submodules. Libraries stay loaded."""
    neighbours = {name for name in new_modules if _is_imported_from(name, folder)}
    neighbours.add(_PRIVATE_PACKAGE)
    for name in new_modules:
        if name.partition(".")[0] in neighbours:
            del sys.modules[name]


def _is_imported_from(name: str, folder: Path) -> bool:
    """Whether a plain import of this name gives a file or a package that lies directly in the folder."""
    # Libraries put all kinds of objects into sys.modules, and not all of them have a spec.
    spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else importlib.util.find_spec(name)
    if spec is None:
        return False
    locations = spec.submodule_search_locations or [spec.origin or ""]
    return any(location and Path(location).resolve().parent == folder for location in locations)


def _is_hidden_neighbour(name: str, folder: Path) -> bool:
    """Whether there is a neighbour of this name that a plain import would not give."""
    spec = importlib.machinery.PathFinder.find_spec(name, [str(folder)])
    if spec is None or spec.origin is None:  # A folder without an __init__.py has no origin, and does not count.
        return False
    return not _is_imported_from(name, folder)
