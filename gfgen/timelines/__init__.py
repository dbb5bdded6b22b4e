"""A model whose parameters change from one interval to the next.

`timeline` holds and checks it, `solver` hands it to a method in `gfgen.methods.over_time`, and `solution` holds the
answer.
"""

from gfgen.timelines.solution import TimelineSolution
from gfgen.timelines.timeline import Timeline

__all__ = ["Timeline", "TimelineSolution"]
