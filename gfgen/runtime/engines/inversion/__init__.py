"""Numerical inversion of the generating function. Its cost does not grow with capacity.

`kernels` says how one circle gives a sum over states. For Poisson classes on one resource, the engine is
`poisson_link`, its fast path is `one_point`, and `poisson_circle` is what they share. For any traffic on one resource,
the engine is `link`, which lays out a circle with `link_window` and sums over it with `link_circle`. Several resources
are in `network`.
"""
