"""The derivatives of call blocking with respect to a parameter. They come from identities, not from differences."""
