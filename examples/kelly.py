"""Kelly's network of five links and six routes, from Section 12 of Choudhury, Leung and Whitt (1995).

Each route carries calls that need one circuit and calls that need two. At the defaults, the results are the Poisson
column of the paper's Table 1.
"""

from gfgen import JobClass, Model, Parameter, Poisson

circuits = Parameter("circuits", 15)
load = Parameter("load", 2)  # The circuits that each class would hold if nothing were blocked.
routes = [[1], [2], [1, 2], [3, 5], [4, 5], [1, 3, 5]]

model = Model(
    resources={f"link{link}": circuits for link in range(1, 6)},
    classes=[
        JobClass(f"{'-'.join(map(str, route))} x{size}", {f"link{link}": size for link in route}, Poisson(load / size))
        for route in routes
        for size in (1, 2)
    ],
)
