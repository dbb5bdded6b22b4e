"""Erlang B: Poisson calls on a group of trunks. The load is in erlangs."""

from gfgen import JobClass, Model, Parameter, Poisson

model = Model(
    resources={"trunk": Parameter("trunks", 100)},
    classes=[JobClass("calls", needs={"trunk": 1}, arrivals=Poisson(Parameter("load", 90)))],
)
