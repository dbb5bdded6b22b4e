"""The methods as they apply to a timeline. A registry entry names its function here in its field `over_time`.

course         what such a function takes and returns
calls          the Markov chain and the simulator
endless        how those two follow a queue that has no limit
matched_means  the approximation for a large network
auto           the choice between them
"""
