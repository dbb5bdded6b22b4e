"""What `gfgen check` does: it finds an answer, finds another that is independent of it, and compares the two.

`subject` gives the answer under test, and `yardstick` the best independent one that is within reach. `run` pairs them.
An exact answer beside a reference is compared digit by digit, in `gfgen.reporting.comparison`. Every other pair is
judged by the rule in `agreement`.
"""
