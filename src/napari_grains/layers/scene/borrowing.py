"""Settings of the viewer and of layers that a plan changes for a while."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from napari_grains.layers.cache import same

PLANES = "experimental_clipping_planes"


class Loan(NamedTuple):
    """The value that an attribute of one of napari's objects is to have."""

    model: object
    name: str
    value: object


class _Held(NamedTuple):
    loan: Loan
    users_value: object
    as_set: object


class Borrowed:
    """Each setting gets the user's value back, unless the user has changed it meanwhile."""

    def __init__(self) -> None:
        self._held: dict[tuple[int, str], _Held] = {}

    def users_value(self, model: object, name: str) -> object:
        held, now = self._held.get((id(model), name)), _read(model, name)
        return held.users_value if held and same(now, held.as_set) else now

    def holds(self, model: object, name: str) -> bool:
        return (id(model), name) in self._held

    def take(self, loans: Iterable[Loan]) -> None:
        """A setting is written only when its loan changes, so the user can still change it."""
        for loan in loans:
            model, name, value = loan
            held = self._held.get((id(model), name))
            if held is None or not same(held.loan.value, value):
                own = self.users_value(model, name)
                setattr(model, name, value)
                self._held[id(model), name] = _Held(loan, own, _read(model, name))

    def keep_only(self, loans: Iterable[Loan]) -> None:
        kept = {(id(loan.model), loan.name) for loan in loans}
        for key in [key for key in reversed(self._held) if key not in kept]:
            (model, name, _), own, as_set = self._held.pop(key)
            if same(_read(model, name), as_set):
                setattr(model, name, own)

    def leave(self, model: object) -> None:
        """Leave all settings of an object as they are now, for the user has taken it over."""
        self._held = {key: held for key, held in self._held.items() if key[0] != id(model)}


def _read(model: object, name: str) -> object:
    """A copy, where napari would change the value in place."""
    value = getattr(model, name)
    if name == PLANES:
        return [plane.model_dump() for plane in value]
    return value.copy() if isinstance(value, np.ndarray) else value
