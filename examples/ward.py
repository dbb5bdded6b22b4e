"""A hospital ward. Time is in days, and a patient who finds no free bed is sent elsewhere."""

from gfgen import JobClass, Model, Parameter, Poisson

patients = JobClass("patients", {"beds": 1}, Poisson(Parameter("admissions", 5)), holding_time=Parameter("stay", 5))
model = Model({"beds": Parameter("beds", 30)}, [patients])
