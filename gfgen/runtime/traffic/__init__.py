"""The printed numbers of one independent part become its traffic: Poisson loads, or a law for each class."""
