"""A labelled map."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_grains.data.attributes import checked_attributes
from napari_grains.data.background import with_one_background
from napari_grains.data.checks import set_fields
from napari_grains.data.chunks import Voxels
from napari_grains.data.grid import Grid
from napari_grains.data.labels import (
    as_integers,
    as_label_array,
    is_lazy,
    refuse_colour,
    slabs,
    take,
)
from napari_grains.data.units import NO_UNIT
from napari_grains.errors import GrainsError


@dataclass(frozen=True, init=False, repr=False, eq=False)
class GrainMap:
    """A 2D or 3D map with a grain id in each voxel.

    Parameters
    ----------
    labels : array of shape (y, x) or (z, y, x)
        Whole numbers of any type. A numpy array is shared, not copied, and never changed. A
        dask, zarr, HDF5 or memory-mapped array is read block by block when it is used, and its
        values are checked then. A volume one slice thick is 2D.
    spacing : float or sequence of d floats, optional
        The voxel size in ``unit``, in array order. The default is 1.
    origin : float or sequence of d floats, optional
        The centre of the first voxel in ``unit``, in array order. The default is 0.
    unit : str, optional
        The unit of length, such as "um". The default, "px", means none.
    background : int, sequence of int or None, optional
        The value of voxels outside the sample, 0 by default, or None if every value is a grain.
        Of several values the first is kept, and the others become it in a copy of the labels,
        which is lazy if they are.
    periodic : bool or sequence of d bools, optional
        Whether the map wraps round, on all axes or on each.
    attributes : pandas.DataFrame, optional
        Any columns, indexed by grain id. They travel with the grains into every result. The
        columns ``phi1``, ``Phi``, ``phi2`` (Bunge angles in degrees), ``phase`` and
        ``symmetry`` (a Laue group such as "m-3m") describe the crystals.
    assume_grains : bool, optional
        Measure and fit the map even if it looks like a grey image, which is otherwise refused.

    Attributes
    ----------
    labels : array
        The ids. Read-only, if they are in memory.
    grid : Grid
        The shape, spacing, origin, unit and periodic axes.
    background : int or None
        The one value of voxels outside the sample.
    attributes : pandas.DataFrame
        Empty if there are none.

    Raises
    ------
    GrainsError
        If the labels are not whole numbers on two or three axes, look like a colour picture or
        hold no grain, or if another argument does not suit them.

    See Also
    --------
    read : Open a map from a file.
    clean : Boundaries to grains, split pieces, merge specks and close gaps.

    Examples
    --------
    >>> import napari_grains as ng
    >>> scan = ng.GrainMap([[1, 1, -1], [2, 2, -2]], 0.5, unit="um", background=[-1, -2])
    >>> scan.background, scan.labels.tolist()
    (-1, [[1, 1, -1], [2, 2, -1]])
    """

    labels: Any
    grid: Grid
    background: int | None
    attributes: pd.DataFrame
    assume_grains: bool

    def __init__(
        self,
        labels: Any,
        spacing: ArrayLike | None = None,
        origin: ArrayLike | None = None,
        unit: str | None = NO_UNIT,
        background: int | Sequence[int] | None = 0,
        periodic: bool | Sequence[bool] = False,
        *,
        attributes: pd.DataFrame | None = None,
        assume_grains: bool = False,
    ) -> None:
        labels = as_label_array(labels)
        shape = tuple(labels.shape)
        refuse_colour(shape, labels.dtype)
        if len(shape) not in (2, 3):
            raise GrainsError(
                f"A grain map has 2 or 3 axes, but this one has shape {shape}."
                + (" Take one scan, or use a time stack as a series." if len(shape) > 3 else "")
            )
        if 0 in shape:
            raise GrainsError(f"The map has no grain: it is empty, with shape {shape}.")
        grid = Grid(shape, spacing, origin, unit, periodic)
        if (axis := thin_axis(shape)) is not None:
            labels = take(labels, axis, 0)
            fields = (grid.shape, grid.spacing, grid.origin, grid.periodic)
            sides, steps, corner, flags = (np.delete(field, axis).tolist() for field in fields)
            grid = Grid(sides, steps, corner, grid.unit, flags)
        if not is_lazy(labels):
            labels = as_integers(labels)
        labels, background = with_one_background(labels, background)
        if not is_lazy(labels) and all(
            (labels[part] == background).all() for part in _probes(labels)
        ):
            raise no_grain(background)
        set_fields(
            self,
            labels=labels,
            grid=grid,
            background=background,
            attributes=checked_attributes(attributes),
            assume_grains=bool(assume_grains),
        )

    def close_gaps(self, width: int = 2) -> "GrainMap":
        """A new map in which lines of background between two grains are shared out to them.

        Parameters
        ----------
        width : int, optional
            Lines up to this many voxels thick, 1 to 16, are closed. Wider voids and the outside
            stay background.

        Returns
        -------
        GrainMap
            It is lazy if this one is.

        Raises
        ------
        GrainsError
            If the width is out of range.

        Examples
        --------
        >>> import napari_grains as ng
        >>> ng.GrainMap([[1, 0, 0, 2, 0]]).close_gaps().labels.tolist()
        [[1, 1, 2, 2, 0]]
        """
        from napari_grains.engine.gaps import closed_gaps

        if not isinstance(width, int | np.integer) or not 1 <= width <= 16:
            raise GrainsError(f"The gap width must be 1 to 16 voxels, not {width!r}.")
        if self.background is None:
            return self
        labels = closed_gaps(self.labels, self.background, int(width), self.grid.periodic)
        return on_grid(labels, self.grid, self.background, self.attributes, self.assume_grains)

    def __repr__(self) -> str:
        kind = f"{'lazy ' if is_lazy(self.labels) else ''}{np.dtype(self.labels.dtype).name}"
        return f"GrainMap({kind}, {self.grid}, background={self.background})"


def _probes(labels: np.ndarray) -> Iterator[tuple[int, ...] | slice]:
    """The middle row, which nearly always has a grain, and then everything."""
    yield tuple(side // 2 for side in labels.shape[:-1])
    yield from slabs(labels.shape)


def thin_axis(shape: tuple[int, ...]) -> int | None:
    """The axis that a volume one slice thick loses."""
    return shape.index(1) if len(shape) == 3 and 1 in shape else None


def no_grain(background: int | None) -> GrainsError:
    return GrainsError(
        f"The map has no grain: every voxel is background ({background}). "
        "Choose another map, or another background value."
    )


def on_grid(
    labels: Voxels,
    grid: Grid,
    background: int | None,
    attributes: pd.DataFrame | None = None,
    assume_grains: bool = False,
) -> GrainMap:
    """A map of ``labels`` that lies on ``grid``."""
    return GrainMap(
        labels,
        grid.spacing,
        grid.origin,
        grid.unit,
        background,
        grid.periodic,
        attributes=attributes,
        assume_grains=assume_grains,
    )
