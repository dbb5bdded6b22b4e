"""What solvers are made from. It imports only NumPy and the standard library.

Data flows one way: `call.arguments`, `weights`, one of the `engines` as picked by the `chooser`, `measures`, and
`call.solution`. A solver holds just the definitions that its model can reach, pasted into one file, so no two
modules define the same name.
"""

__all__: list[str] = []
