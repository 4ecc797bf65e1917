"""Oxford's Channel 5 projects: a header in name.cpr, and binary records in name.crc.

A record is one byte for the phase, and then the fields that the header lists, without padding.
Angles are in radians, and phase 0 is not indexed.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from napari_grains.errors import GrainsError
from napari_grains.io.faults import NotOurs, damaged
from napari_grains.io.formats.ebsd.angles import euler_degrees
from napari_grains.io.formats.ebsd.oxford import PROGRAM, oxford_phase
from napari_grains.io.formats.ebsd.text_rows import ANGLES
from napari_grains.io.options import Options
from napari_grains.io.phases import Phase, by_number
from napari_grains.io.pixels.header import declared_grid, placed, require_room
from napari_grains.io.pixels.scan import PixelScan, numbered_phases
from napari_grains.io.text.numbers import first_number
from napari_grains.io.text.table import top_of

Sections = Mapping[str, Mapping[str, str]]
"""The header's entries by section, with names in lower case and without spaces."""

_FIELDS = {
    **{code: (name, "<f4") for code, name in enumerate(("X", "Y", *ANGLES, "MAD"), 1)},
    **{code: (name, "u1") for code, name in ((7, "BC"), (8, "BS"), (10, "Bands"), (11, "Error"))},
    9: ("unknown", "V1"),
}
"""By its code, a field's name and type. Any other has four bytes, and is passed over."""


def companions(path: Path) -> set[Path]:
    """The header and the records, as far as they exist."""
    return {file for suffix in (".cpr", ".crc") if (file := _beside(path, suffix)).exists()}


def _beside(path: Path, suffix: str) -> Path:
    names = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return path if path.suffix.lower() == suffix else next(filter(Path.exists, names), names[0])


def read(path: Path, options: Options) -> PixelScan:
    header, records = _beside(path, ".cpr"), _beside(path, ".crc")
    for file in (header, records):
        if not file.exists():
            raise GrainsError(
                f"A Channel 5 project has two files, and {file.name} is missing. "
                "Put it in the same folder."
            )
    sections = _sections(header)
    job = {key: first_number(value) for key, value in sections["job"].items()}
    declared = declared_grid(
        job.get("xcells"),
        job.get("ycells"),
        *(job.get(key, job.get("griddist")) for key in ("griddistx", "griddisty")),
    )
    require_room(count := declared.pixels or int(job.get("noofpoints") or 0))
    layout = _record(sections["fields"])
    if (size := records.stat().st_size) != count * layout.itemsize or not count:
        raise damaged(
            f"{header.name} describes {count:,} pixels of {layout.itemsize} bytes, but "
            f"{records.name} has {size:,} bytes"
        )
    rows, notes = np.fromfile(records, layout), list[str]()
    columns = {name: rows[name] for name in layout.names or () if layout[name].kind != "V"}
    numbers = columns.pop("phase")
    indexed = numbers > 0
    euler = [columns.pop(name) for name in ANGLES]
    angles = euler_degrees(euler, indexed, "radians", options.angle_unit, notes)
    own = [columns.pop(name).astype(float) for name in "YX" if name in columns]
    return PixelScan(
        *placed(own if len(own) == 2 else None, declared, count, notes),
        "um",
        indexed,
        angles,
        *numbered_phases(numbers, indexed, _phases(sections), notes),
        x_across_a=PROGRAM,
        columns=columns,
        notes=notes,
    )


def _sections(path: Path) -> Sections:
    sections: dict[str, dict[str, str]] = {}
    entries: dict[str, str] = {}
    for line in top_of(path)[0].splitlines():
        if title := re.fullmatch(r"\s*\[(.*)\]\s*", line):
            entries = sections.setdefault(title[1].lower().replace(" ", ""), {})
        elif "=" in line:
            key, _, value = line.partition("=")
            entries[key.lower().replace(" ", "").strip()] = value.strip(' \t"')
    if not {"job", "fields"} <= sections.keys():
        raise NotOurs(
            f"{path.name} lacks the sections [Job] and [Fields], so it is cut short or is no "
            "Channel 5 project. Export the scan again."
        )
    return sections


def _record(fields: Mapping[str, str]) -> np.dtype:
    codes = {
        int(key[5:]): first_number(value) or 0
        for key, value in fields.items()
        if re.fullmatch(r"field\d+", key)
    }
    count = first_number(fields.get("count")) or len(codes)
    layout = [("phase", "u1")] + [
        _FIELDS.get(int(codes[place]), (f"field {place}", "V4"))
        for place in sorted(codes)
        if place <= count
    ]
    if not set(ANGLES) <= dict(layout).keys():
        raise GrainsError("Its fields hold no Euler angles. Index the scan, and export it again.")
    return np.dtype(layout)


def _phases(sections: Sections) -> dict[str, Phase]:
    phases = []
    for title, entries in sections.items():
        if found := re.fullmatch(r"phase(\d+)", title):
            keys = ("a", "b", "c", "alpha", "beta", "gamma", "lauegroup", "spacegroup")
            *cell, laue, space_group = (first_number(entries.get(key)) or 0 for key in keys)
            name = entries.get("structurename", "")
            phases.append(oxford_phase(int(found[1]), name, cell, laue, space_group))
    return by_number(phases)
