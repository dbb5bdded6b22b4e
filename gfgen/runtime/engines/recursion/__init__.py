"""The recursion of Kaufman and Roberts (Theorem 11.1): `weights` is the recursion, and `link` the engine on it."""
