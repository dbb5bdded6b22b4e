"""What solvers call. It imports only NumPy and the standard library, and runs as it is written.

Data flows one way: the `call`'s arguments, the `traffic` of each part, one of the `engines` as picked by the
`chooser`, the part's measures, and the `Solution`. The `questions` put those steps together, and `solver` is the
driver that a printed module hands them to.

A solver that is built in memory imports from here. A standalone one gets a copy of each top-level definition that it
can reach, all in one file. So a top-level name is unique in this folder, names are imported with `from ... import`, and
the top level of a module holds only imports, definitions and assignments. The linker refuses anything else.
"""

__all__: list[str] = []
