from gfgen import FiniteSource, JobClass, Model, Parameter, Poisson

load = Parameter("load", 60)
model = Model(
    resources={"trunk": Parameter("trunks", 100)},
    classes=[
        JobClass("voice", {"trunk": 1}, Poisson(rate=load)),
        JobClass("video", {"trunk": 6}, FiniteSource(sources=20, rate=0.05), holding_time=4, limit=8),
    ],
)
