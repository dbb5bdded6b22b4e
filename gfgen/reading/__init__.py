"""Model files, data files and graphs become a `Model`.

There are three ways in:

- `load` runs a Python model file (`model_file`, `neighbours`).
- `from_topology` routes demands over a NetworkX graph (`topology`, `topology_demands`, `routing`,
  `topology_paths`). `rerouting` routes them again when links are down.
- `read` takes a data file (`data_file`) through these steps:

      bytes -> formats/ -> a graph --------------------> Content -> network_units -> network -> from_topology -> Model
                        -> cells -> tables/meaning ----> Content, and on as above
                                                   ----> tables/classes -> Model

A format knows only its own syntax. What the cells of a table mean is decided in `tables/meaning`, and what a graph's
attributes and directions mean is decided in `network`.

Every command imports this package, and a model file needs none of the code for data. So each public name is imported
on first use, and NetworkX and openpyxl only when they are needed.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gfgen.reading.data_file import read
    from gfgen.reading.model_file import load
    from gfgen.reading.topology import Service, from_topology

__all__ = ["Service", "from_topology", "load", "read"]

_HOMES = {"Service": "topology", "from_topology": "topology", "load": "model_file", "read": "data_file"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
