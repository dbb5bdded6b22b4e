"""Three ways to answer a `Model` with no generated solver: its Markov chain, simulation and sampling.

    measures     the records in which all three answer
    rules        a model as arrays of whole numbers and rates, for the chain and the simulator
    counts       whole numbers that are read off a state, whose distributions answer the other questions

    states       the chain's states, where arrivals and departures lead, and means over the states
    balance      the steady state of any sparse Markov chain, with an estimate of its error
    elimination  the same without subtraction, for a chain that defeats `balance`
    chain        the rates between the states, and the chain's answer

    calls        the simulator's inner loop, which Numba can compile
    batch_means  confidence intervals from the stretches of one run
    simulation   the warm-up, and the rule for stopping

    changing     the rules and states of a timeline, in which jobs outlast the rules that admitted them
    passage      a distribution carried through one interval
    transient    the chain of a timeline, from each kind of start
    replications the simulator of a timeline

    truncated    each class's own law, given the most jobs that fit
    gibbs        many Gibbs chains on the product form, side by side
    sampling     the burn-in, the intervals, and the rule for stopping

The chain and the simulator follow the calls themselves, so they also take reserves and alternative routes. Sampling
needs the product form. `gfgen.methods` turns their answers into a `Solution`.
"""
