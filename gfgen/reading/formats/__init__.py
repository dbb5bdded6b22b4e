"""The syntax of each kind of data file. A format gives a graph, as a `Content`, or the cells of its sheets.

To add a format, write one module here and give it a branch in `detection`.
"""
