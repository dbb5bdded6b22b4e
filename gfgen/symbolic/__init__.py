"""The second stage: a `Model` becomes one SymPy factor for each class, and the generating functions G and H.

| Module | Its job |
| --- | --- |
| `forms` | A class's rates with names in place of its numbers, so that like classes share their formulas. |
| `factors`, `batches` | The factor G_j of one class. |
| `functions` | G and H of a whole model. |
| `tilted`, `calculus` | The expressions and derivatives that are printed into a solver. |
| `notation`, `equations`, `latex` | The formulas as people read them. |
"""

from gfgen.symbolic.factors import Factor, factors_of, variable
from gfgen.symbolic.forms import Form
from gfgen.symbolic.functions import blocking_function, generating_function

__all__ = ["Factor", "Form", "blocking_function", "factors_of", "generating_function", "variable"]
