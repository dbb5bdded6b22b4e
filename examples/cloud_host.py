"""A host that admits a virtual machine only if both its cores and its memory fit. Times are in hours."""

from gfgen import FiniteSource, JobClass, Model, Parameter, Peaked, Poisson

demand = Parameter("demand", 1)

model = Model(
    resources={"cores": Parameter("cores", 64), "memory": Parameter("gigabytes", 192)},
    classes=[
        JobClass("web", {"cores": 0.5, "memory": 2}, Poisson(12 * demand), holding_time=2),
        JobClass("batch", {"cores": 8, "memory": 8}, Peaked(3 * demand, peakedness=2), holding_time=0.75, limit=5),
        JobClass("database", {"cores": 4, "memory": 32}, FiniteSource(6, 0.02 * demand), holding_time=24, guaranteed=1),
    ],
)
