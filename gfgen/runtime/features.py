"""What a model may have. Here all are true. The generator puts in a model's own values, and drops the dead code.

It folds them in the tests of `if` statements and of conditional expressions.
"""

BATCHES = True
CLOSED_FORMS = True
COPIES = True
GUARANTEES = True
HIDDEN_UNITS = True
"""Some resource is dropped from the plan, or guarantees hide how many of its units are held."""
JOINT_NODES = True
LISTS = True
LOGARITHMS = True
"""Some rate is worked out in logarithms, which costs digits."""
MANY_LINKS = True
"""A part has so many resources that errors and windows must be judged near each route."""
NETWORK = True
OFFERS = True
"""The overall loss is a mean over several classes, or the arrival rate is not just given."""
PARAMETERS_MEET = True
"""There are several parameters, so that arrays must agree in shape and labels."""
POISSON_LINK = True
"""The model is one resource with Poisson classes, none of which has copies."""
POLES = True
ROUGH_RATES = True
"""A parameter may move a jump or a corner of a rate."""
SENSITIVE = True
"""Blocking has a derivative with respect to some parameter."""
SERVERS = True
SEVERAL_PARTS = True
TABLES = True
TABULATED_FUNCTIONS = True
WEIGHTS = True
"""Some class is not plain Poisson traffic, so that loads alone do not describe a part."""
WIDE = True
"""The solver holds an approximation."""
