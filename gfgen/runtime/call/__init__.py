"""One call of a solver: the printed model that it is about, its checked arguments, its state, and the `Solution`."""
