"""Results for one scan, which all the models that cross-validation builds from it can share."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

Scan = TypeVar("Scan")
Result = TypeVar("Result")
Choices = ParamSpec("Choices")


def once_a_scan(
    function: Callable[Concatenate[Scan, Choices], Result],
) -> Callable[Concatenate[Scan, Choices], Result]:
    """Keep each result for as long as the first argument lives. That must be immutable."""
    results: WeakKeyDictionary[Scan, dict[Hashable, Result]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(scan: Scan, /, *choices: Choices.args, **named: Choices.kwargs) -> Result:
        own, key = results.setdefault(scan, {}), (*choices, *named.items())
        if key not in own:
            own[key] = function(scan, *choices, **named)
        return own[key]

    return remembered
