"""Three types of multi-server queue that share one buffer, from Section 14 of Choudhury, Leung and Whitt (1995).

With copies = 1, 10, ..., 10000 it gives the rows of the paper's Table 6. The derivatives with respect to the loads
give its Table 7.
"""

from gfgen import JobClass, Model, Parameter, Poisson

copies = Parameter("copies", 1)

model = Model(
    resources={"buffer": 100 * copies},
    classes=[
        JobClass("type1", {"buffer": 3}, Poisson(Parameter("load1", 1.5)), servers=2, limit=10, copies=copies),
        JobClass("type2", {"buffer": 2}, Poisson(Parameter("load2", 10)), servers=10, limit=50, copies=copies),
        JobClass("type3", {"buffer": 1}, Poisson(Parameter("load3", 42)), servers=40, limit=100, copies=copies),
    ],
)
