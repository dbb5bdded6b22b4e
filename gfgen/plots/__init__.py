"""Pictures, with Matplotlib."""

from gfgen.plots.curves import draw_occupancy, draw_sweep
from gfgen.plots.figures import check_picture
from gfgen.plots.graphs import draw_plan
from gfgen.plots.maps import check_map, draw_map

__all__ = ["check_map", "check_picture", "draw_map", "draw_occupancy", "draw_plan", "draw_sweep"]
