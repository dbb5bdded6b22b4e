"""What the cells of a sheet mean.

Each cell is used, or cannot matter, or stops the read with a message that names it. So the steps come in this order:

1. `sheets` opens the sheets that are needed, and `finding` cuts them into blocks, each of which may be a table.
2. `table` tells a block's headings and units from its rows of data.
3. `columns` decides which column plays which role, from `headings` and from what the user says.
4. `numbers` reads the cells of those columns. No other column has a say in what a comma means.

These steps know nothing of networks or classes. `meaning` picks the blocks that hold links, demands or classes, and
`pairs`, `matrix` or `classes` takes each through the steps.
"""
