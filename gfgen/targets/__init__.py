"""Solvers in other languages: one description, and a printer for each language.

`description` prints the model's own module from its plan, in the same plain Python as `gfgen.portable`. The linker adds
what that module reaches of the portable algorithms. `parsing` reads the whole into the typed `tree`, which `c` or
`javascript` prints. `sources` puts those steps together, and `languages` names the files.
To call C from Python, `compiling` makes a library, `loading` calls it, and `details` reads its results.
"""

__all__: list[str] = []
