"""Model files, graphs and data files become a `Model`. Each format has one module."""

from gfgen.reading.data_file import read
from gfgen.reading.model_file import load
from gfgen.reading.topology import Service, from_topology

__all__ = ["Service", "from_topology", "load", "read"]
