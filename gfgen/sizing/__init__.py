"""Values of parameters that meet a target or match a measurement. Solvers are used only by their public functions."""

from gfgen.sizing.calibration import calibrate
from gfgen.sizing.extremes import greatest, least
from gfgen.sizing.targets import ApproximationWarning, Overall

__all__ = ["ApproximationWarning", "Overall", "calibrate", "greatest", "least"]
