"""Reduced load and correlated load: approximations for networks that are too wide for the exact engines.

Both solve each resource alone, and iterate until the resources agree on how much of each class gets through. A resource
is called a link here. From the top down:

- `engine` runs the iteration at each point, and `anderson` speeds it up.
- `rounds` holds the state and one round of the iteration. `class_sums` reads the answer off the last round.
- `covariance` says how the links bear on one another. Reduced load leaves it out.
- `links` solves each link alone, with the help of `link_tilts`, `link_weights` and `weightings`.
- `hops` is the table of which class uses which link.
"""
