"""SymPy expressions become NumPy text. Whatever evaluates a rate in doubles runs this text, so all agree."""

from gfgen.printing.compiled import compiled_forms, printed_forms, table_of

__all__ = ["compiled_forms", "printed_forms", "table_of"]
