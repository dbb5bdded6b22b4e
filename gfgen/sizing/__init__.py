"""Finds the values of parameters that meet a blocking target, or that match a measurement.

`extremes` holds `least` and `greatest`. They hand a `judge.Judge`, which solves and compares with the `targets`, to
one of two searches: `steps` for a parameter that counts something, and `continuum` for any other. Both start with
`scanning`. `conclusion` turns what they found into an answer or an error.

`calibration` holds `calibrate`. It finds the unknowns' `ranges`, and has a `survey` start a `fitting` wherever an
answer may lie. All of these reach a method only through `gfgen.solving`.
"""

from gfgen.sizing.calibration import calibrate
from gfgen.sizing.extremes import greatest, least
from gfgen.sizing.targets import Abandoned, ApproximationWarning, Overall, ServiceLevel

__all__ = ["Abandoned", "ApproximationWarning", "Overall", "ServiceLevel", "calibrate", "greatest", "least"]
