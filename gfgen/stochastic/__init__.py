"""Methods that work on a `Model`, with no generated solver: sampling, the Markov chain and simulation."""
