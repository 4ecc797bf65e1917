"""The steps before a fit: the user's word on the input, cleaning, and the space of a table."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

from napari_grains.crystal.orientations import lacks_symmetry
from napari_grains.data.extent import table_extent
from napari_grains.data.grain_map import GrainMap
from napari_grains.data.grid import Grid, axis_names
from napari_grains.data.moments import Moments
from napari_grains.data.series import GrainSeries, in_scan
from napari_grains.errors import Note, collected_notes, warn
from napari_grains.io.attaching import attached
from napari_grains.io.options import Options
from napari_grains.measuring.cleaning import clean
from napari_grains.progress import Progress, part
from napari_grains.workflows.setting import declared
from napari_grains.workflows.settings import Settings

Scan = GrainMap | Moments
Input = TypeVar("Input", bound=Scan | GrainSeries)

BeforeFit = Callable[[list[str]], object]
"""Gets the notes on the input before the long work begins. It may raise, to end the run."""

GUESSED_PERIOD = Note(
    "The table gives no box, so the period is guessed from its outermost grains. Give the box's "
    "corners (in a script, bounds=; in batch, --bounds)."
)


def scans_of(source: Scan | GrainSeries) -> tuple[Scan, ...]:
    return source.scans if isinstance(source, GrainSeries) else (source,)


def is_table(source: Scan | GrainSeries) -> bool:
    return isinstance(scans_of(source)[0], Moments)


def map_fields(scan: GrainMap) -> dict[str, Any]:
    """What the settings of the step "map" stand in for."""
    names = [name for name, spec in declared(Settings).items() if spec.step == "map"]
    return {name: getattr(scan if hasattr(scan, name) else scan.grid, name) for name in names}


def map_keywords(settings: Settings, ndim: int) -> dict[str, Any]:
    keywords = settings.keywords("map")
    if isinstance(letters := keywords.get("periodic"), str):
        keywords["periodic"] = tuple(name in letters for name in axis_names(ndim))
    return keywords


def with_attributes_of(source: Input, settings: Settings, name: str = "") -> Input:
    """The input with the settings' tables and symmetry.

    A single scan finds its own table in a folder by ``name``.
    """
    if settings.attributes is not None:
        source = attached(source, settings.attributes, table_options(settings), name)
    tables = [scan.attributes for scan in scans_of(source)]
    if not settings.symmetry or not any(map(lacks_symmetry, tables)):
        return source
    filled = [t.assign(symmetry=settings.symmetry) if lacks_symmetry(t) else t for t in tables]
    with collected_notes():  # These are the rows that the scans have already.
        return attached(source, filled if isinstance(source, GrainSeries) else filled[0])


def table_options(settings: Settings) -> Options:
    """For reading the files of attributes. Some programs' angles depend on the symmetry."""
    return Options(symmetry=settings.symmetry or None)


def prepared(source: Input, settings: Settings, progress: Progress | None = None) -> Input:
    """The input as the settings describe it, cleaned. The input itself is not changed."""
    content: Any = with_attributes_of(source, settings)
    if not isinstance(content, GrainSeries):
        return _prepared_scan(content, settings, progress)
    scans = []
    for index, (scan, name) in enumerate(zip(content.scans, content.names, strict=True)):
        with in_scan(name):
            step = part(progress, index / len(content), (index + 1) / len(content))
            scans.append(_prepared_scan(scan, settings, step))
    return cast(Input, replace(content, scans=tuple(scans)))


def _prepared_scan(scan: Scan, settings: Settings, progress: Progress | None) -> Any:
    if isinstance(scan, Moments):
        if settings.unit is None:
            return scan
        grid = scan.grid and replace(scan.grid, unit=settings.unit)
        return replace(scan, unit=settings.unit, grid=grid)
    if keywords := map_keywords(settings, scan.grid.ndim):
        scan = GrainMap(scan.labels, **map_fields(scan) | keywords, attributes=scan.attributes)
    cleaning = settings.keywords("clean")
    return clean(scan, **cleaning, progress=progress) if cleaning else scan


def extent_keywords(tables: Moments | GrainSeries, settings: Settings) -> dict[str, Any]:
    """The arguments of `table_extent`. A table that has a grid of its own keeps its voxels."""
    first = scans_of(tables)[0]
    assert isinstance(first, Moments)
    keywords = map_keywords(settings, first.ndim) | settings.keywords("extent")
    keywords.pop("unit", None)
    if first.grid is not None and not keywords.keys() & {"spacing", "bounds"}:
        keywords["spacing"] = first.grid.spacing
    return keywords | ({"shape": settings.sample} if settings.sample else {})


def extent_of(source: Scan | GrainSeries, settings: Settings) -> Grid | GrainMap | None:
    """The space that the grains of a table fill; None for maps, which are their own."""
    if isinstance(source, GrainMap) or not is_table(source):
        return None
    extent = table_extent(source, **extent_keywords(source, settings))
    grid = extent if isinstance(extent, Grid) else extent.grid
    if any(grid.periodic) and source.grid is None and settings.bounds is None:
        warn(GUESSED_PERIOD)
    return extent
