"""Model files, data files and graphs become a `Model`.

There are three ways in:

- `load` runs a Python model file (`model_file`, `neighbours`).
- `from_topology` routes demands over a NetworkX graph (`topology`, `topology_demands`, `routing`).
- `read` takes a data file (`data_file`) through these steps:

      bytes -> formats/ -> a graph ---------------------> Content -> network -> from_topology -> Model
                        -> cells -> tables/meaning -----> Content -> network, or tables/classes -> Model

A format knows only its own syntax. What the cells of a table mean is decided in `tables/meaning`, and what a graph's
attributes and directions mean is decided in `network`.

Every command imports this package, so the modules named below import NetworkX, the formats and the tables only when
they are called.
"""

from gfgen.reading.data_file import read
from gfgen.reading.model_file import load
from gfgen.reading.topology import Service, from_topology

__all__ = ["Service", "from_topology", "load", "read"]
