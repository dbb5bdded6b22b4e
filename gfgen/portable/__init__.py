"""The algorithms of the solvers in C and JavaScript, each written once.

This is ordinary Python, and runs as it is written, though slowly. It keeps to the few constructs that both languages
share, so that `gfgen.targets` can read it into a typed tree and print that in either. `gfgen/targets/parsing.py` lists
those constructs, and refuses any other. The linker's rules for `gfgen.runtime` hold here too.

`machine` is all that a language must supply by itself. A model's own module is printed by `gfgen.targets.description`,
and names what it needs of the rest:

- Poisson classes: `poisson` has the recursion, `poisson_inversion` the inversion, and `poisson_link` chooses.
- Any classes: `streams` and `laws` describe them, and `mixed_link` chooses between `convolution` and `inversion`.
- Networks: the printed loops, helped by `networks`, sum over the `spans` of the pools, which
  `poisson` or `convolution` weigh and read.
"""

__all__: list[str] = []
