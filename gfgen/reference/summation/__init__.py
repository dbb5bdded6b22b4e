"""The reference method that sums out one route after another, in Python's integers. It suits few routes, or a mesh.

It takes the routes and their lines from the convolution. `frontiers` says what must be remembered between one route
and the next, `passes` does the sums, and `schedule` chooses the order and estimates the work. `method` rounds the
weights to integers, and bounds the effect of those that it drops.
"""
