"""Seven hexagonal cells with dynamic channel assignment.

Three cells that touch each other cannot reuse a channel, so each such triangle is a resource with all the channels.
"""

from gfgen import JobClass, Model, Parameter, Poisson

channels, load = Parameter("channels", 40), Parameter("load", 9)
triangles = {f"triangle {side}": ("centre", f"cell {side}", f"cell {side % 6 + 1}") for side in range(1, 7)}
cells = {"centre": 1.3 * load} | {f"cell {side}": load for side in range(1, 7)}

model = Model(
    resources=dict.fromkeys(triangles, channels),
    classes=[
        JobClass(cell, {name: 1 for name, corners in triangles.items() if cell in corners}, Poisson(erlangs))
        for cell, erlangs in cells.items()
    ],
)
