"""Pictures, with Matplotlib.

Commands import this package whether or not they draw, so Matplotlib and networkx load only inside its functions.
"""

from gfgen.plots.curves import draw_sweep
from gfgen.plots.figures import check_picture
from gfgen.plots.graphs import draw_plan
from gfgen.plots.maps import check_map, draw_map
from gfgen.plots.occupancy import draw_occupancy

__all__ = ["check_map", "check_picture", "draw_map", "draw_occupancy", "draw_plan", "draw_sweep"]
