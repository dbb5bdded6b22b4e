"""Stage 2: a `Model` becomes one SymPy factor for each class, and the functions G and H."""

from gfgen.symbolic.factors import Factor, factors_of, variable
from gfgen.symbolic.forms import Form
from gfgen.symbolic.functions import blocking_function, generating_function

__all__ = ["Factor", "Form", "blocking_function", "factors_of", "generating_function", "variable"]
