"""A cell keeps its last channels for calls that are handed over to it: a dropped call is worse than a busy tone."""

from gfgen import JobClass, Model, Parameter, Poisson

model = Model(
    resources={"cell": Parameter("channels", 30)},
    classes=[
        JobClass("new", {"cell": 1}, Poisson(16), reserve=Parameter("guard", 2)),
        JobClass("handover", {"cell": 1}, Poisson(5)),
    ],
)
