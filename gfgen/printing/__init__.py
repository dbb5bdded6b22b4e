"""SymPy expressions become NumPy text. Whatever evaluates a rate in doubles runs this text, so all methods agree.

`printer` prints one expression, `formulas` the functions of a form, and `classes` sets those out as Python classes.
`compiled` runs that text, and `checking` compares what it gives with SymPy's own values. `layout` and `templating`
serve all the text of a solver.
"""

from gfgen.printing.classes import formulas_source
from gfgen.printing.compiled import compiled_forms, printed_forms, table_of
from gfgen.printing.formulas import form_names

__all__ = ["compiled_forms", "form_names", "formulas_source", "printed_forms", "table_of"]
