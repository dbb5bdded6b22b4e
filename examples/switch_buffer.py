"""The shared packet buffer of a switch. Each output port is a single-server queue, and one port is overloaded.

A limit stops that port from taking the whole buffer, and a guarantee keeps some room for each of the others.
"""

from gfgen import JobClass, Model, Parameter, Poisson

limit = Parameter("limit", 48)
reserve = Parameter("reserve", 4)

model = Model(
    resources={"buffer": Parameter("packets", 128)},
    classes=[
        JobClass("hot port", {"buffer": 1}, Poisson(Parameter("hot_load", 1.2)), servers=1, limit=limit),
        JobClass(
            "other ports",
            {"buffer": 1},
            Poisson(Parameter("load", 0.85)),
            servers=1,
            limit=limit,
            guaranteed=reserve,
            copies=7,
        ),
    ],
)
