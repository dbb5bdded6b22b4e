"""Sums that are too small to be read off the shared contour, whose errors are absolute.

`refining.py` finds them, and writes each as a mean over some of the states. `overflow.py` splits the states in which a
job is blocked into regions. `expectation.py` inverts each region on a contour of its own, and `remote.py` spares most
light links of a long network even that.
"""
