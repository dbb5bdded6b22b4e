"""How large a data file may be. Each reader counts against these limits before it builds anything.

They are round numbers, chosen to lie well above any real network and to keep a bad file from using up the memory.
"""

MEBIBYTE = 2**20

MOST_BYTES = 50 * MEBIBYTE

# The cells of a table, or the elements of an XML file. The other text formats allow a few words for each item.
MOST_ITEMS = 2_000_000

# Levels of nesting in XML or GML. Real files have fewer than ten, and NetworkX parses GML by recursion.
MOST_DEPTH = 64

# The largest capacity, weight or demand. It matches the largest number that a model takes.
LARGEST_AMOUNT = 10**30

# How many characters of a bad value a message quotes.
QUOTED_LENGTH = 40
