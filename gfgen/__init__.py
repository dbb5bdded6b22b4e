"""Compiles a loss network into a standalone NumPy solver for exact blocking probabilities.

The public names are those of `gfgen.api`. They load on first use, so the command can handle Ctrl-C from its start.
"""

import importlib
import sys
import types

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gfgen.api import *  # noqa: F403


class _Package(types.ModuleType):
    def __getattr__(self, name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            api = importlib.import_module("gfgen.api")
            vars(self).update({own: getattr(api, own) for own in api.__all__}, __all__=api.__all__)
        if name not in vars(self):
            raise AttributeError(f"module 'gfgen' has no attribute {name!r}")
        return vars(self)[name]

    def __setattr__(self, name: str, value: object) -> None:
        """Importing the folder `reference` must not hide the function of that name."""
        if name != "reference" or not isinstance(value, types.ModuleType):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return list(vars(self).get("__all__") or importlib.import_module("gfgen.api").__all__)


sys.modules[__name__].__class__ = _Package
