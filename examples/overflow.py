"""Calls that find the direct trunks full try the final group, which has traffic of its own."""

from gfgen import JobClass, Model, Parameter, Poisson

model = Model(
    resources={"direct": Parameter("direct", 12), "final": Parameter("final", 20)},
    classes=[
        JobClass("local", {"direct": 1}, Poisson(14), alternatives=[{"final": 1}]),
        JobClass("transit", {"final": 1}, Poisson(10)),
    ],
)
