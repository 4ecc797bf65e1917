"""The tables of grains, boundaries and scans, with rates from the scans before and after."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_grains.data.attributes import with_attributes
from napari_grains.data.ids import looked_up, positions
from napari_grains.data.moments import equivalent_diameters
from napari_grains.data.series import GrainSeries, cut_ids
from napari_grains.growth.kinetics import reasons as why
from napari_grains.growth.kinetics.flaws import (
    Spoilt,
    fleeting_specks,
    mended_sizes,
    spoilt_in,
    stand_in_weights,
)
from napari_grains.growth.kinetics.scans import MeasuredScan
from napari_grains.growth.kinetics.tidying import Blemishes, typical_volume
from napari_grains.measuring.boundaries.faces import grouped
from napari_grains.measuring.boundaries.tables import boundary_table, per_grain
from napari_grains.measuring.contacts import PairCounts, pair_keys

LEAST_FACE = {2: 7, 3: 50}
"""By dimension, the area in voxel faces above which a boundary counts in its law."""

FEWEST_INNER = 0.1
"""If a scan has a smaller share of grains off the surface, all count in the mean size."""

MOST_FOREIGN = 0.25
"""The share of a grain's boundary that may be with other phases: a particle, but not a side."""

LARGEST_PARTICLE = 0.25
"""In typical grains. A boundary can pass round so small a grain of another phase."""

MOST_ASTRAY = 0.5
"""The share of the volume that changes hands between two scans which may pass outside the faces
that both scans have. Beyond it, velocities describe only the lesser part of the motion."""


class Keep(NamedTuple):
    """What stays in the laws, though it is left out by default."""

    surface: bool
    doubtful: bool


class Tables(NamedTuple):
    grains: pd.DataFrame
    boundaries: pd.DataFrame
    scans: pd.DataFrame
    sized_at_surface: bool
    """Whether the mean size takes in grains at the surface, for want of others."""
    sizes: pd.DataFrame | None = None
    """The ``time``, ``id`` and ``radius`` behind each scan's mean size."""
    for_laws: pd.DataFrame | None = None
    """For the rows of ``grains``, their ``weight``, and the ``growth_rate`` with the particles
    that their boundaries sweep over."""


class _Judged(NamedTuple):
    """A scan with what is wrong in it. The masks are over its grains."""

    scan: MeasuredScan
    of_phase: np.ndarray
    specks: np.ndarray
    spoilt: Spoilt

    @property
    def counted(self) -> np.ndarray:
        return self.of_phase & ~self.specks

    def own_faces(self) -> np.ndarray:
        """Which faces lie between two grains of the phase."""
        return self.counted[positions(self.scan.moments.ids, self.scan.faces.pairs)].all(axis=1)

    def particle_volumes(self) -> np.ndarray:
        """Each grain's share of the particles of other phases that it touches, by their faces."""
        moments, faces = self.scan.moments, self.scan.faces
        if moments.volumes is None or self.of_phase.all() or not self.of_phase.any():
            return np.zeros(len(moments))
        limit = LARGEST_PARTICLE * typical_volume(moments.volumes[self.of_phase])
        particles = np.where(~self.of_phase & (moments.volumes <= limit), moments.volumes, 0)
        ends = positions(moments.ids, faces.pairs)
        areas = faces.areas * np.not_equal(*self.of_phase[ends].T)
        depths = particles / per_grain(faces, moments.ids, areas).clip(np.finfo(float).tiny ** 0.5)
        return per_grain(faces, moments.ids, areas * depths[ends].sum(axis=1))

    def faults(self) -> dict[str, np.ndarray]:
        """By reason, the ids whose rates cannot use this scan."""
        ids, faces = self.scan.moments.ids, self.scan.faces
        foreign = ~self.of_phase[positions(ids, faces.pairs)].all(axis=1)
        hemmed = per_grain(faces, ids, faces.areas * (foreign - MOST_FOREIGN)) > 0
        return {
            why.SPECK: ids[self.specks],
            why.OTHER_PHASE: ids[~self.of_phase],
            why.SURFACE: np.union1d(faces.exposed, cut_ids(self.scan.moments)),
            why.FLAWED: self.spoilt.involved,
            why.BESIDE_FLAW: self.spoilt.beside,
            why.BESIDE_PHASE: ids[hemmed],
        }


def rate_tables(
    series: GrainSeries,
    scans: Sequence[MeasuredScan],
    keep: Keep,
    members: Sequence[np.ndarray],
    events: pd.DataFrame,
) -> Tables:
    """A row for each grain and each boundary of each scan, and for each scan.

    ``members`` marks the grains of the chosen phase in each scan.
    """
    specks = fleeting_specks([scan.moments for scan in scans], members)
    judged = [
        _Judged(scan, members[k], specks[k], spoilt_in(scans, events, k))
        for k, scan in enumerate(scans)
    ]
    faults = [one.faults() for one in judged]
    too_far = [False, *(_astray(*pair) > MOST_ASTRAY for pair in pairwise(judged))]
    rows = [_Window(series, judged, k).tables(keep, faults, too_far) for k in range(len(scans))]
    inner = [
        ~np.isin(one.scan.moments.ids[one.counted], own[why.SURFACE])
        for one, own in zip(judged, faults, strict=True)
    ]
    too_few = not keep.surface and any(own.sum() < FEWEST_INNER * len(own) for own in inner)
    described, private, measured = [], [], []
    for time, one, (table, _) in zip(series.times, judged, rows, strict=True):
        moments, blemishes = one.scan.moments, one.scan.blemishes
        partial = cut_ids(moments)
        if not too_few:
            # A grain beside a void is whole, and leaving it out would favour the small ones.
            outer = blemishes.outer if blemishes else None
            partial = np.union1d(partial, one.scan.faces.exposed if outer is None else outer)
        table["in_mean_size"] = one.counted & (keep.surface | ~np.isin(moments.ids, partial))
        if blemishes:  # The first scan cannot tell them from specks, and all means must be alike.
            table["in_mean_size"] &= ~np.isin(moments.ids, blemishes.dwindled)
        table["set_aside"] = table.pop("set_aside")
        measured.append(table)
        table = table[~table["id"].isin(one.scan.put_back)].reset_index(drop=True)
        if blemishes and len(blemishes.ids):
            specks_gone = _speck_rows(table, time, blemishes, moments.ndim)
            table = pd.concat([table, specks_gone]).sort_values("id", ignore_index=True)
        private.append(pd.DataFrame({name: table.pop(name) for name in ("eligible", "swept")}))
        described.append(with_attributes(table, moments.attributes))
    grains = pd.concat(described, ignore_index=True)
    boundaries = pd.concat([faces for _, faces in rows], ignore_index=True)
    ndim = scans[0].grid.ndim
    sizes = mended_sizes(pd.concat(measured, ignore_index=True), events, series.times, ndim)
    sizes = sizes[sizes["in_mean_size"]]
    sizes = sizes.assign(radius=equivalent_diameters(sizes["volume"].to_numpy(), ndim) / 2)
    by_scan = _scan_table(grains, sizes)
    relative = grains["radius"] / grains["time"].map(by_scan.set_index("time")["mean_radius"])
    kept = grains["in_laws"].to_numpy()
    extra = pd.concat(private, ignore_index=True)
    weights = stand_in_weights(relative.to_numpy(), extra["eligible"].to_numpy(), kept)
    for_laws = pd.DataFrame(
        {"weight": weights, "growth_rate": grains["growth_rate"] + extra["swept"]}
    )
    return Tables(grains, boundaries, by_scan, too_few, sizes, for_laws)


def _speck_rows(like: pd.DataFrame, time: float, specks: Blemishes, ndim: int) -> pd.DataFrame:
    blanks = {name: {"b": False, "i": 0}.get(like[name].dtype.kind, np.nan) for name in like}
    radii = equivalent_diameters(specks.volumes, ndim) / 2
    known = {"time": time, "id": specks.ids, "volume": specks.volumes, "radius": radii}
    return pd.DataFrame(blanks | known | {"set_aside": why.SPECK})


def _scan_table(grains: pd.DataFrame, sizes: pd.DataFrame) -> pd.DataFrame:
    times, by_scan = grains["time"], sizes.groupby("time")
    counts = times.groupby(times).size()
    columns = {
        "grains": counts,
        "counted_grains": by_scan.size().reindex(counts.index, fill_value=0),
        "mean_volume": by_scan["volume"].mean(),
        "mean_radius": by_scan["radius"].mean(),
        "radius_spread": by_scan["radius"].std(ddof=0),
        "mean_neighbors": grains["neighbors"].where(grains["in_mean_size"]).groupby(times).mean(),
    }
    return pd.DataFrame(columns).reset_index()


def _passed(before: MeasuredScan, after: MeasuredScan) -> PairCounts:
    """The voxels that passed from each grain of one scan to each other grain of the next."""
    shared = after.overlaps
    assert shared is not None
    pairs = np.column_stack([before.moments.ids[shared.old], after.moments.ids[shared.new]])
    differ = np.not_equal(*pairs.T)
    return PairCounts(pairs[differ], shared.shared[differ])


def _astray(before: _Judged, after: _Judged) -> float:
    """Of the net volume that changed hands, the share that crossed no face of both scans."""
    pairs, counts = _passed(before.scan, after.scan)
    flawed = np.concatenate([before.spoilt.involved, after.spoilt.involved])
    sound = ~np.isin(pairs, flawed).any(axis=1)
    traded = np.sort(pairs[sound], axis=1)
    traded = traded[grouped(traded)[0]]
    net = np.abs(_net_gain(PairCounts(pairs, counts), traded))
    lasting = _among(traded, before.scan.faces.pairs) & _among(traded, after.scan.faces.pairs)
    return float(net[~lasting].sum() / max(net.sum(), 1))


def _among(pairs: np.ndarray, others: np.ndarray) -> np.ndarray:
    keys = pair_keys(np.concatenate([pairs, others]))[1]
    return np.isin(keys[: len(pairs)], keys[len(pairs) :])


class _Window:
    """One scan, seen with the scans before and after it."""

    def __init__(self, series: GrainSeries, judged: Sequence[_Judged], index: int) -> None:
        self.series, self.judged, self.index, self.own = series, judged, index, judged[index]
        self.scans = scans = [one.scan for one in judged]
        self.scan, self.time = scans[index], series.times[index]
        self.ids = self.scan.moments.ids
        self.sides = [other for other in (index - 1, index + 1) if 0 <= other < len(scans)]
        self.steps = series.times[self.sides] - self.time
        self.present = np.column_stack(
            [np.isin(self.ids, scans[k].moments.ids) for k in self.sides]
        )

    def tables(
        self, keep: Keep, faults: Sequence[dict[str, np.ndarray]], too_far: Sequence[bool]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows of the scan's grains and of its boundaries.

        ``too_far`` says of each scan whether the boundaries have outrun those of the one before.
        """
        grains = self._grains()
        # A rate is only as good as the worst of the scans that it comes from.
        near = [faults[k] for k in (self.index, *self.sides)]
        marks = {
            reason: np.isin(self.ids, np.concatenate([own[reason] for own in near]))
            for reason in near[0]
        }
        marks[why.SURFACE] &= not keep.surface
        marks[why.DOUBTFUL] = grains["doubtful"].to_numpy() & (not keep.doubtful)
        marks[why.ONE_SIDED] = self.present.sum(axis=1) < min(2, len(self.scans) - 1)
        reasons = why.first_reasons(marks)
        barred = [own for reason, own in marks.items() if reason not in why.BY_CHANCE]
        eligible = ~np.any(barred, axis=0)
        held = [
            looked_up(self.scans[k].moments.ids, self.judged[k].particle_volumes(), self.ids, 0.0)
            for k in self.sides
        ]
        swept = self._rate(
            np.column_stack(held) - self.own.particle_volumes()[:, None], self.present
        )
        grains = grains.assign(
            in_laws=reasons == "", set_aside=reasons, eligible=eligible, swept=swept
        )
        return grains, self._boundaries(marks, [too_far[max(k, self.index)] for k in self.sides])

    def _boundaries(self, of_grains: dict[str, np.ndarray], too_far: list[bool]) -> pd.DataFrame:
        faces, grid = self.scan.faces, self.scan.grid
        ends = positions(self.ids, faces.pairs)
        flows = np.column_stack([self._gained(other) for other in self.sides])
        known = self.present[ends].all(axis=1) & np.logical_not(too_far)
        table = boundary_table(faces, self.scan.moments.attributes)
        table.insert(0, "time", self.time)
        table.insert(5, "velocity", self._rate(flows, known) / faces.areas)
        marks = {reason: own[ends].any(axis=1) for reason, own in of_grains.items()}
        # A face of one sound grain does not reach what spoils the other grain.
        nearby = why.SURFACE, why.BESIDE_FLAW, why.BESIDE_PHASE
        both = np.any([of_grains[reason] for reason in nearby], axis=0)[ends].all(axis=1)
        marks |= {reason: marks[reason] & both for reason in nearby}
        marks[why.TOO_FAR] = np.full(len(ends), any(too_far))
        least = LEAST_FACE[grid.ndim] * grid.voxel_volume ** (1 - 1 / grid.ndim)
        marks[why.SMALL_FACE] = (faces.areas <= least * (1 + 1e-9)) | np.isnan(faces.curvatures)
        others = [self.scans[k].faces for k in self.sides]
        lasting = [_among(faces.pairs, o.pairs[~np.isnan(o.curvatures)]) for o in others]
        marks[why.BRIEF_FACE] = ~np.all(lasting, axis=0)
        reasons = why.first_reasons(marks)
        seen = ~np.isin(faces.pairs, self.scan.put_back).any(axis=1)
        return table.assign(in_laws=reasons == "", set_aside=reasons)[seen]

    def _grains(self) -> pd.DataFrame:
        ids, faces, own = self.ids, self.scan.faces, self.own.own_faces()
        volumes = self._volumes(self.index)
        changes = np.column_stack([self._volumes(other) - volumes for other in self.sides])
        known, areas = ~np.isnan(faces.curvatures), faces.areas * own
        integrals = per_grain(faces, ids, np.where(known, faces.curvatures * areas, 0), -1)
        mostly_known = per_grain(faces, ids, np.where(known, areas, -areas)) > 0
        sides = per_grain(faces, ids, own.astype(float)).astype(np.int64)
        for changed, step in (self.own.spoilt.face_lost, 1), (self.own.spoilt.face_gained, -1):
            sides += step * np.bincount(positions(ids, changed), minlength=len(ids))
        return pd.DataFrame(
            {
                "time": self.time,
                "id": ids,
                "volume": volumes,
                "radius": equivalent_diameters(volumes, self.scan.grid.ndim) / 2,
                "growth_rate": self._rate(changes, self.present),
                "neighbors": sides.clip(0),
                "integral_curvature": np.where(mostly_known, integrals, np.nan),
                "touches_surface": np.isin(ids, faces.exposed),
                "one_sided": self.present.sum(axis=1) == 1,
                "doubtful": np.isin(ids, self._doubtful_ids()),
            }
        )

    def _volumes(self, scan: int) -> np.ndarray:
        moments = self.scans[scan].moments
        if moments.volumes is None:
            return np.full(len(self.ids), np.nan)
        return looked_up(moments.ids, moments.volumes, self.ids, np.nan)

    def _doubtful_ids(self) -> np.ndarray:
        """The grains whose link to the scan before, or from the scan after, is doubtful."""
        if self.series.tracking is None:
            return np.empty(0, np.int64)
        links = self.series.tracking.doubtful
        # By position, since the series may have been given other times after it was tracked.
        times = np.unique(self.series.tracking.links["time"])
        times = times if len(times) == len(self.scans) else self.series.times
        return links["id"][links["time"].isin(times[self.index : self.index + 2])].to_numpy()

    def _gained(self, other: int) -> np.ndarray:
        """The volume that each face's first grain has from the second, in another scan."""
        moved = _passed(*(self.scans[k] for k in sorted((other, self.index))))
        return _net_gain(moved, self.scan.faces.pairs) * (
            self.scan.grid.voxel_volume * (other - self.index)
        )

    def _rate(self, changes: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The slope here of the parabola through three scans, or of the line through two."""
        weights = known / np.abs(self.steps)
        total = np.where(known.any(axis=1), weights.sum(axis=1), np.nan)
        return (weights * np.where(known, changes / self.steps, 0)).sum(axis=1) / total


def _net_gain(moved: PairCounts, pairs: np.ndarray) -> np.ndarray:
    """The voxels that passed from the second of each pair to the first, less those going back."""
    first, index = grouped(np.concatenate([pairs, np.sort(moved.pairs, axis=1)]))
    signed = np.where(np.greater(*moved.pairs.T), moved.counts, -moved.counts)
    return np.bincount(index[len(pairs) :], signed, len(first))[index[: len(pairs)]]
