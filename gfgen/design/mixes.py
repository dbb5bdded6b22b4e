"""The mixes of modules that can be bought for one resource. Sizes are whole steps, of which every module is a multiple.

A *rung* is a size that no mix reaches or passes for less money, and none passes for the same.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gfgen.errors import TooLargeError
from gfgen.runtime.base.arrays import Floats, Ints

MOST_SIZES = 2_000_000
"""The rows of a table of mixes. This keeps it to about a hundred megabytes."""

PRICE_RTOL = 1e-12
"""Prices that differ by less than this share are the same, but for rounding."""


class MixTable(NamedTuple):
    """The cheapest mix of each size that can be made exactly, by rising size."""

    sizes: Ints
    prices: Floats
    counts: Ints
    """(sizes, modules)"""

    def joined(self, other: MixTable) -> MixTable:
        sizes = np.concatenate([self.sizes, other.sizes])
        prices = np.concatenate([self.prices, other.prices])
        return MixTable(sizes, prices, np.concatenate([self.counts, other.counts]))

    def take(self, rows: Ints) -> MixTable:
        return MixTable(self.sizes[rows], self.prices[rows], self.counts[rows])


class Mixes:
    """The cheapest mix of each size, from a table that grows as larger sizes are asked for."""

    def __init__(self, sizes: Sequence[int], prices: Sequence[float]) -> None:
        self._sizes = np.array(sizes, np.int64)
        self._prices = np.array(prices, float)
        self._largest = max(sizes)
        self._bulk = int((self._prices / self._sizes).argmin())
        """The module with the lowest price for a step."""
        self._tabled = 0
        """The greatest size that the table covers."""
        self._table = self._table_up_to(0)

    def counts(self, size: int) -> list[int]:
        """How many of each module make up a size that can be made."""
        return self.between(size, size).counts[0].tolist()

    def price(self, size: int) -> float:
        return float(self.between(size, size).prices[0])

    def covering(self, size: int) -> int:
        """The lowest rung that is at least this size."""
        table = self.between(size, size + self._largest)
        return int(table.sizes[table.prices <= table.prices.min() * (1 + PRICE_RTOL)][-1])

    def below(self, rung: int) -> int:
        """The next rung down, or -1 if this one is 0."""
        table = self.between(max(rung - self._largest, 0), rung)
        return int(table.sizes[table.prices < table.prices[-1] * (1 - PRICE_RTOL)].max(initial=-1))

    def most_for(self, money: float) -> int:
        """No larger size can be bought with so much."""
        return int(money / self._prices[self._bulk] * self._sizes[self._bulk]) + 1

    def between(self, low: int, high: int) -> MixTable:
        """The mixes from one size to another, both included.

        Among any n modules, some add up to a multiple of n steps. So if the bulk module has n steps, a cheapest mix
        needs fewer than n others. The rest of a large size is bulk, and the table need not reach it.
        """
        bulk_size = int(self._sizes[self._bulk])
        bulk_count = max(low // bulk_size - self._largest, 0)
        shift = bulk_count * bulk_size
        if high - shift > self._tabled:
            self._tabled = 2 * (high - shift)
            self._table = self._table_up_to(self._tabled)
        first, end = np.searchsorted(self._table.sizes, [low - shift, high - shift + 1])
        return self._with_more(self._table.take(np.arange(first, end)), self._bulk, bulk_count)

    def _with_more(self, table: MixTable, module: int, count: int) -> MixTable:
        counts = table.counts.copy()
        counts[:, module] += count
        return MixTable(table.sizes + count * self._sizes[module], table.prices + count * self._prices[module], counts)

    def _table_up_to(self, greatest: int) -> MixTable:
        """Offers each module in lots of 1, 2, 4 and so on, which add up to any count."""
        table = MixTable(np.zeros(1, np.int64), np.zeros(1), np.zeros((1, len(self._sizes)), np.int64))
        for module, size in enumerate(self._sizes.tolist()):
            for power in range((greatest // size).bit_length()):
                larger = self._with_more(table, module, 2**power)
                joined = table.joined(larger)
                order = np.lexsort((joined.prices, joined.sizes))
                sizes, firsts = np.unique(joined.sizes[order], return_index=True)
                table = joined.take(order[firsts[sizes <= greatest]])
                if len(table.sizes) > MOST_SIZES:
                    raise TooLargeError("the catalogue's modules make too many different sizes; round their sizes")
        return table
