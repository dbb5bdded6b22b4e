"""Networks of a given shape, with Poisson calls of one and of two units on every route."""

from gfgen import JobClass, Model, Poisson


def on_routes(capacities, routes, load):
    classes = [
        JobClass(f"{'+'.join(route)} x{need}", dict.fromkeys(route, need), Poisson(load / need))
        for route in routes
        for need in (1, 2)
    ]
    return Model(capacities, classes)


def line(count, capacity=lambda index: 20, load=3, closed=False):
    names = [f"l{index}" for index in range(count)]
    pairs = list(zip(names, names[1:] + names[:1] * closed))
    return on_routes({name: capacity(index) for index, name in enumerate(names)}, [(n,) for n in names] + pairs, load)


def tree(leaves, root):
    names = [f"l{index}" for index in range(leaves)]
    return on_routes({"root": root} | dict.fromkeys(names, 20), [("root", name) for name in names], 9)
