"""490 classes of eight types on eight resources, from Tables 2 to 4 of Choudhury, Leung and Whitt (1995).

Only resources 3, 4 and 8 are pressed hard. The others drop out wherever a bound shows that they cannot matter.
Types 5 and 8 lose so few calls that the light resources do matter to them, so their eight digits take some seconds.
With --atol 1e-9 those are not needed.
"""

from gfgen import JobClass, Model, Peaked

capacities = [23000, 18500, 9500, 3000, 12500, 13500, 7000, 2000]
types = [
    # need, resources, rate, peakedness, guaranteed, limit, copies
    (20, [1, 2, 3, 6], 10, 1, 20, 30, 10),
    (10, [1, 2, 4, 5], 20, 2, 10, 40, 10),
    (10, [1, 3, 6], 5, 1, 1, 15, 40),
    (5, [1, 4, 6], 10, 0.8, 10, 30, 10),
    (5, [1, 2, 5, 7], 100, 1, 100, 150, 10),
    (2, [1, 2, 5, 8], 10, 1, 0, 30, 100),
    (1, [1, 2, 3, 6], 10, 3, 5, 30, 300),
    (1, [1, 5, 6, 7], 100, 0.7, 50, 180, 10),
]

model = Model(
    resources={f"r{number}": capacity for number, capacity in enumerate(capacities, 1)},
    classes=[
        JobClass(
            f"type{number}",
            needs={f"r{resource}": need for resource in resources},
            arrivals=Peaked(rate, peakedness),
            guaranteed=guaranteed,
            limit=limit,
            copies=copies,
        )
        for number, (need, resources, rate, peakedness, guaranteed, limit, copies) in enumerate(types, 1)
    ],
)
