"""One Poisson class on one resource is Erlang's problem. It needs no parts or weights, so its solver is only this."""
