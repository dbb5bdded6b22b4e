"""The printed numbers of one independent part become the weights of its classes."""
