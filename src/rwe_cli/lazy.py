"""A sequence whose items are computed, or read from a file, each time that they are asked for."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar, overload

Item = TypeVar("Item")
Other = TypeVar("Other")


class Lazy(Sequence[Item]):
    """`item(index)` for each index up to `length`. Nothing is cached."""

    def __init__(self, length: int, item: Callable[[int], Item]) -> None:
        self._indices, self._item = range(length), item

    def __len__(self) -> int:
        return len(self._indices)

    def __iter__(self) -> Iterator[Item]:
        return map(self._item, self._indices)

    @overload
    def __getitem__(self, index: int) -> Item: ...

    @overload
    def __getitem__(self, index: slice) -> "Lazy[Item]": ...

    def __getitem__(self, index: int | slice) -> "Item | Lazy[Item]":
        chosen = self._indices[index]
        if isinstance(chosen, range):
            return Lazy(len(chosen), lambda place: self._item(chosen[place]))
        return self._item(chosen)


def mapped(function: Callable[[Item], Other], items: Sequence[Item]) -> Lazy[Other]:
    """Return `function` of each item, computed on demand."""
    return Lazy(len(items), lambda index: function(items[index]))
