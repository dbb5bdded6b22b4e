"""Four network slices share radio blocks, fronthaul and compute. Guarantees and limits keep them apart."""

from gfgen import FiniteSource, JobClass, Model, Parameter, Peaked, Poisson

demand = Parameter("demand", 1)

model = Model(
    resources={"radio": Parameter("radio", 800), "fronthaul": 1800, "compute": 480},
    classes=[
        JobClass("broadband", {"radio": 6, "fronthaul": 16, "compute": 2}, Poisson(65 * demand), limit=95),
        JobClass("control", {"radio": 3, "fronthaul": 2, "compute": 4}, FiniteSource(150, 0.2), guaranteed=35),
        JobClass("sensors", {"radio": 1, "fronthaul": 1, "compute": 1}, Peaked(120 * demand, 2.5), limit=180),
        JobClass("cameras", {"radio": 15, "fronthaul": 45, "compute": 8}, Poisson(9 * demand), limit=15),
    ],
)
