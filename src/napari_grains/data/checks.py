"""Checks and conversions that several data classes share."""

from collections.abc import Collection

import numpy as np
import psutil
from numpy.typing import ArrayLike

from napari_grains.errors import GrainsError

MAX_VOXELS = 2**40
MAX_SIDE = 2**24
MAX_GRAINS = 5_000_000


def set_fields(instance: object, **fields: object) -> None:
    """Fill a frozen data class from its own ``__init__``; arrays become read-only views."""
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            value = value.view()
            value.flags.writeable = False
        object.__setattr__(instance, name, value)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse to take ``size`` bytes if they are not free."""
    if size < 2**26:
        return
    free = psutil.virtual_memory().available
    if size > free:
        raise GrainsError(
            f"{what} needs {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            + remedy
        )


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise GrainsError(f"There is no {name} {value!r}. Choose one of: {', '.join(choices)}.")


def finite_array(values: ArrayLike, name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """A float64 copy of ``values``, all finite and of the given shape."""
    try:
        if np.asarray(values).dtype.kind in "mM":  # numpy would count days or nanoseconds.
            raise TypeError("divide dates or durations by a unit, such as np.timedelta64(1, 'h')")
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise GrainsError(f"The {name} must be numbers: {error}.") from error
    if shape is not None and array.shape != shape:
        raise GrainsError(f"The {name} must have shape {shape}, not {array.shape}.")
    if not np.isfinite(array).all():
        raise GrainsError(f"The {name} must be finite. Remove or correct NaN and infinite values.")
    return array


def whole_numbers(values: np.ndarray, name: str) -> np.ndarray:
    """``values`` as int64, if that changes none of them."""
    if values.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            whole = values.astype(np.int64)
        wrong = (whole != values) | (np.abs(whole) > 2**53) | ~np.isfinite(values)
        if wrong.any():
            value = values[wrong].flat[0]
            remedy = (
                "Set such values to the background."
                if not np.isfinite(value)
                else "Segment an intensity image first, and resample labels by nearest neighbour."
            )
            shown = "NaN" if np.isnan(value) else str(value)
            raise GrainsError(f"The {name} must be whole numbers, but one is {shown}. {remedy}")
        return whole
    if values.dtype.kind not in "iub":
        raise GrainsError(f"The {name} must be whole numbers, not of type {values.dtype}.")
    if values.dtype.kind == "u" and values.itemsize == 8 and values.max(initial=0) >= 2**63:
        raise GrainsError(f"The {name} must be below 2**63. Number the grains anew.")
    return values.astype(np.int64)


def sorted_ids(ids: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Distinct ids in ascending order, and the order that sorts them."""
    array = np.asarray(ids)
    if array.ndim != 1 or array.size == 0:
        raise GrainsError("There is no grain: the ids must be a list of at least one number.")
    if array.size > MAX_GRAINS:
        raise GrainsError(
            f"There are {array.size:,} grains, and the limit is {MAX_GRAINS:,}. "
            "Work on a part of the sample."
        )
    array = whole_numbers(array, "ids")
    order = np.argsort(array, kind="stable")
    array = array[order]
    repeated = array[1:][array[1:] == array[:-1]]
    if repeated.size:
        raise GrainsError(f"The id {repeated[0]} is used twice. Give each grain its own id.")
    return array, order


def points(values: ArrayLike, name: str, count: int) -> np.ndarray:
    array = finite_array(values, name)
    if array.shape not in ((count, 2), (count, 3)):
        raise GrainsError(
            f"The {name} must have shape ({count}, 2) or ({count}, 3), a row for each id, "
            f"not {array.shape}."
        )
    return array


def positive_definite(matrices: np.ndarray, name: str, ids: np.ndarray) -> np.ndarray:
    """``matrices`` made exactly symmetric, if they are symmetric positive definite."""
    mirrored = matrices.swapaxes(1, 2)
    skew = np.abs(matrices - mirrored).max(axis=(1, 2))
    wrong = skew > 1e-6 * np.abs(matrices).max(axis=(1, 2))
    fault = "symmetric"
    if not wrong.any():
        matrices = (matrices + mirrored) / 2
        try:
            np.linalg.cholesky(matrices)
        except np.linalg.LinAlgError:
            eigenvalues = np.linalg.eigvalsh(matrices)
            wrong = eigenvalues[:, 0] <= 1e-15 * eigenvalues[:, -1]
            fault = "positive definite"
        else:
            return matrices
    raise GrainsError(
        f"The {name} of grain {ids[wrong.argmax()]} is not {fault}. "
        "Correct it, or leave that grain out."
    )


def label_dtype(low: int, high: int) -> np.dtype:
    """The narrowest integer type, of 16 bits or more, that holds ``low`` to ``high``."""
    for kind in (np.uint16, np.int16, np.uint32, np.int32):
        if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max:
            return np.dtype(kind)
    return np.dtype(np.int64)


def spare_id(ids: np.ndarray, preferred: int | None = 0) -> int:
    """A value for voxels of no grain: ``preferred`` if it is free, else 0, else next to the ids."""
    for value in (preferred, 0):
        if value is not None and value not in ids:
            return value
    return int(ids.max()) + 1 if ids.max() < 2**63 - 1 else int(ids.min()) - 1
