"""A mapping that cannot change once a model has checked it."""

from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from typing import TypeVar

Item = TypeVar("Item", covariant=True)


class FrozenDict(Mapping[str, Item]):
    """A read-only, hashable dictionary. Unlike a `MappingProxyType`, it can be pickled."""

    def __init__(self, items: Mapping[str, Item]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Item:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    # `Mapping` would supply these three, by a call in Python for each item.

    def __contains__(self, key: object) -> bool:
        return key in self._items

    def items(self) -> ItemsView[str, Item]:
        return self._items.items()

    def values(self) -> ValuesView[Item]:
        return self._items.values()

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)
