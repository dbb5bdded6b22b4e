"""An engine's sums become the measures that a solution reports."""
