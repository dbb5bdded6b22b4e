"""Questions that take many solves, or another method: sizing, sweeps, approximations, plots and topologies."""

from gfgen.studies.approximation import approximate
from gfgen.studies.sizing import greatest, least
from gfgen.studies.sweeping import Sweep, sweep
from gfgen.studies.topology import Service, from_topology

__all__ = ["Service", "Sweep", "approximate", "from_topology", "greatest", "least", "sweep"]
