"""The reference method that convolves the classes (Section 11). It applies to every model.

`routes` groups the classes by route, `lines` convolves those of one route, and `tallies` combines the routes. `method`
estimates the cost, and raises the precision until the digits hold.
"""
