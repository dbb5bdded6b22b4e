"""Several models over the same resources, such as a network in each busy hour, or after each failure.

`collection` holds them, and `failing` makes one for each failure.
"""

from gfgen.scenarios.collection import Scenarios
from gfgen.scenarios.failing import failures

__all__ = ["Scenarios", "failures"]
