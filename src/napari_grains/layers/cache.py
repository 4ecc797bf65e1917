"""Remembering what was worked out, for as long as what it was made from stays the same."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar, TypeVarTuple, cast

import numpy as np
import pandas as pd

Value = TypeVar("Value")
Arguments = TypeVarTuple("Arguments")


def same(first: object, second: object) -> bool:
    """Whether two keys are equal. Keys may hold arrays and tables, also within tuples."""
    if first is second:
        return True
    if isinstance(first, tuple | list) and isinstance(second, tuple | list):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, pd.DataFrame | pd.Series):
        return bool(first.equals(second))
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(np.asarray(first), np.asarray(second))
    return type(first) is type(second) and first == second


class Cache:
    """Keeps the latest value under each name, with the key that it was made for."""

    def __init__(self) -> None:
        self._entries: dict[str, tuple[object, object]] = {}

    def get(self, name: str, key: object, make: Callable[[], Value]) -> Value:
        """The value that was made for this key, or else a new one from ``make``."""
        entry = self._entries.get(name)
        if entry is None or not same(entry[0], key):
            entry = None
            self._entries.pop(name, None)  # This frees a volume before the next is made.
            self._entries[name] = entry = key, make()
        return cast(Value, entry[1])

    def has(self, name: str, key: object) -> bool:
        return name in self._entries and same(self._entries[name][0], key)

    def is_new(self, name: str, key: object) -> bool:
        """Whether the key differs from that of the last call with this name."""
        known = self.has(name, key)
        self._entries[name] = key, None
        return not known

    def forget(self, name: str) -> None:
        self._entries.pop(name, None)


def keeping_last(function: Callable[[*Arguments], Value]) -> Callable[[*Arguments], Value]:
    """A function that remembers its latest result, so that layers share one drawing or reading."""
    cache = Cache()
    return lambda *arguments: cache.get("", arguments, partial(function, *arguments))
