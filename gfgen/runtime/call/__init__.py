"""The two ends of a call: its checked arguments, and the `Solution`."""
