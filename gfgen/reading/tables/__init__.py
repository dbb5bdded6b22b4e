"""What the cells of a sheet mean.

`meaning` decides which kind of table a sheet holds. It draws on `headings` for what a heading says, on `finding` for
where the table starts, and on `table` for which rows are data. Then `pairs`, `matrix` or `classes` reads the rows, with
`numbers` for the cells that hold numbers.
"""
