"""Questions about the number of jobs of one class: its distribution, its moments, and the waits that follow from it."""
