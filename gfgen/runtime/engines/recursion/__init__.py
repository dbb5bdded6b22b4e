"""The recursion of Theorem 11.1."""
