"""How large a data file may be. Each reader counts against these limits before it builds anything.

They are round numbers, chosen to lie well above any real network and to keep a bad file from using up the memory.
"""

from gfgen.model.network import MOST_RESOURCES

MEBIBYTE = 2**20

MOST_BYTES = 50 * MEBIBYTE

# The cells of a table, or the elements of an XML file. The other text formats allow a few words for each item.
MOST_ITEMS = 2_000_000

# A first, loose limit on a file's links and nodes. Parallel links become one resource, so a file may list more than a
# model takes. So many are parsed in about a second. The true count is checked afterwards.
MOST_LISTED = 4 * MOST_RESOURCES

# Levels of nesting in XML or GML. Real files have fewer than ten.
MOST_DEPTH = 64

# The largest capacity, weight or demand. It matches the largest number that a model takes.
LARGEST_AMOUNT = 10**30

# How many characters of a bad value a message quotes.
QUOTED_LENGTH = 40
