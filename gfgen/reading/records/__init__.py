"""Reads call records: a long table with a start, and a duration or an end, for each call.

| Module | Its job |
| --- | --- |
| `columns` | Finds the table by its first rows, and takes the cells of the columns that matter. |
| `shapes` | Groups the cells of a column by their shape, so that NumPy reads each group at once. |
| `moments` | Dates and times of day. |
| `durations` | Lengths of time. |
| `clock` | Zones and changes of clock. |
| `calls` | Puts these together. |
"""
