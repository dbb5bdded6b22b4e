"""What every stage uses: errors, options, array helpers, threads, and the functions that printed formulas call."""
