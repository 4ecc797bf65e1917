"""One small scan, written as each instrument writes its files, and a check of what is read."""

import h5py
import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from napari_grains.crystal.misorientation import least_angles
from napari_grains.errors import Note
from napari_grains.io.reading import open_file

EULER = ["phi1", "Phi", "phi2"]
LABELS = np.arange(1, 7).reshape(2, 3).repeat([4, 5], 0).repeat([3, 5, 4], 1)
LABELS[2, 1] = LABELS[6, 9] = LABELS[4, 5] = 0
IDS = LABELS.ravel()
Y, X = np.indices(LABELS.shape).reshape(2, -1) * [[0.5], [0.25]]
TURNS = Rotation.random(7, 5)

NICKEL = "Nickel", "m-3m", (3.524, 3.524, 3.524, 90, 90, 90)
TITANIUM = "Ti alpha", "6/mmm", (2.95, 2.95, 4.686, 90, 90, 120)
ZIRCONIA = "Zirconia", "2/m", (5.15, 5.32, 5.21, 90, 90, 99)
BOTH = NICKEL, TITANIUM
OIM, LAUE = {"m-3m": 43, "6/mmm": 62, "2/m": 2}, {"m-3m": 11, "6/mmm": 9}
SPACE_GROUP = {"m-3m": 225, "6/mmm": 194}


def numbers(phases):
    """Each pixel's phase: 1 in the first three grains, the last in the others, 0 in no grain."""
    return np.where(IDS > 3, len(phases), IDS > 0).astype(int)


def radians(phases, x_across_a=False):
    """Pixels of a grain differ by a turn that only their own symmetry undoes."""
    turns = np.zeros(len(IDS))
    for number, (_, symmetry, _) in enumerate(phases, 1):
        step = {"m-3m": 90, "6/mmm": 60, "2/m": 180}[symmetry]
        own = numbers(phases) == number
        turns[own] = step * (np.arange(own.sum()) % 2) + 30 * (x_across_a and step == 60)
    own = TURNS[IDS] * Rotation.from_rotvec(turns[:, None] * (0, 0, 1), degrees=True)
    return own.as_euler("ZXZ") % (2 * np.pi)


def read(path, **options):
    """The content, and its warnings."""
    found = open_file(path, **options)
    return found.content, [note for note in found.notes if isinstance(note, Note)]


def degrees_off(attributes, turns, symmetry):
    own = Rotation.from_euler("ZXZ", attributes[EULER].to_numpy(copy=True), degrees=True)
    return least_angles(own.as_quat(), turns.as_quat(), symmetry).max()


def assert_true(scan, phases=BOTH):
    assert len(set(zip(scan.labels.ravel(), IDS, strict=True))) == len(np.unique(scan.labels)) == 7
    np.testing.assert_array_equal(scan.labels == 0, LABELS == 0)
    assert (scan.grid.spacing, scan.grid.unit) == ((0.5, 0.25), "um")
    for grain in range(1, 7):
        name, symmetry, cell = phases[-1 if grain > 3 else 0]
        row = scan.attributes.loc[[scan.labels[grain == LABELS][0]]]
        assert row[["phase", "symmetry"]].to_numpy().tolist() == [[name, symmetry]]
        np.testing.assert_allclose(row.filter(like="lattice_").iloc[0], cell, rtol=1e-6)
        assert degrees_off(row, TURNS[[grain]], symmetry) < 0.01


def ang_rows(phases=BOTH):
    rows = pd.DataFrame(np.where(IDS[:, None], radians(phases), 4 * np.pi).round(5), columns=EULER)
    phase = numbers(phases) * (len(phases) > 1)
    fit = np.linspace(0.3, 1.4, len(IDS)).round(3)
    return rows.assign(x=X, y=Y, iq=9.5, ci=np.where(IDS, 0.8, -1), phase=phase, sem=1, fit=fit)


def ang(path, phases=BOTH, rows=None, codes=OIM, more=()):
    lines = ["TEM_PIXperUM 1.0", ""]
    for number, (name, symmetry, cell) in list(enumerate(phases, 1))[::-1]:
        lines += [f"Phase {number}", f"MaterialName  \t{name}", "Formula \t"]
        lines += [f"Symmetry  {codes[symmetry]}", f"LatticeConstants {' '.join(map(str, cell))}"]
    lines += ["GRID: SqrGrid", "XSTEP: 0.25", "YSTEP: 0.5", "NCOLS_ODD: 12", "NCOLS_EVEN: 12"]
    rows = (ang_rows(phases) if rows is None else rows).astype(str).agg("  ".join, axis=1)
    path.write_text("\n".join([*(f"# {line}" for line in (*lines, "NROWS: 9", *more)), *rows, ""]))
    return path


def ctf(path, phases=BOTH, degrees=True):
    lines = ["Channel Text File", "Prj\ta.cpr", "XCells\t12", "YCells\t9", "XStep\t0.25"]
    lines += ["YStep\t0.5", "Euler angles refer to (CS0)!\tMag\t400", f"Phases\t{len(phases)}"]
    for name, symmetry, cell in phases:
        constants = "{};{};{}\t{};{};{}".format(*cell)
        lines.append(f"{constants}\t{name}\t{LAUE[symmetry]}\t{SPACE_GROUP[symmetry]}\t\t\tA book")
    rows = pd.DataFrame({"Phase": numbers(phases), "X": X, "Y": Y, "Bands": 8})
    angles = radians(phases, True) * (IDS[:, None] > 0)
    # For cubic crystals Oxford keeps the last angle below 90°.
    angles[:, 2] %= np.pi / 2 if phases == (NICKEL,) else 2 * np.pi
    rows[["Euler1", "Euler2", "Euler3"]] = (np.degrees(angles) if degrees else angles).round(5)
    path.write_text("\n".join([*lines, rows.assign(BC=IDS * 10).to_csv(sep="\t", index=False)]))
    return path


def cpr(path, phases=BOTH):
    lines = ["[General]", "Version=5.0", "[Job]", "GridDistX=0.25", "GridDistY=0.5", "xCells=12"]
    lines += ["yCells=9", "[Fields]", "Count=6"]
    lines += [f"Field{place}={code}" for place, code in enumerate((3, 4, 5, 7, 12, 10), 1)]
    lines += ["[Phases]", f"Count={len(phases)}"]
    for number, (name, symmetry, cell) in enumerate(phases, 1):
        lines += [f"[Phase{number}]", f"StructureName={name}", f"LaueGroup={LAUE[symmetry]}"]
        lines += map("{}={}".format, ("a", "b", "c", "alpha", "beta", "gamma"), cell)
    path.write_text("\r\n".join(lines), newline="")
    rows = np.zeros(len(IDS), "u1, 3<f4, u1, <i4, u1")
    rows["f0"], rows["f1"], rows["f2"], rows["f4"] = (
        numbers(phases),
        radians(phases, True),
        IDS * 10,
        8,
    )
    rows.tofile(path.with_suffix(".crc"))
    return path


def _written(path, group, entries):
    with h5py.File(path, "a") as file:
        for name, value in entries.items():
            file[f"{group}/{name}"] = value
    return path


def h5oina(path, phases=BOTH, group="1/EBSD", bare=False):
    """A ``bare`` file has only what the specification demands, in its shapes."""
    entries = {"Data/Euler": np.where(IDS[:, None], radians(phases, True), np.nan).astype("f4")}
    entries["Data/Phase"] = numbers(phases).astype("u1").reshape((-1, 1) if bare else -1)
    if not bare:
        entries |= {
            "Data/X": np.float32(X),
            "Data/Y": np.float32(Y),
            "Data/Band Contrast": IDS * 10,
        }
        entries["Data/X"][IDS == 0] = np.nan
    header = {"X Cells": 12, "Y Cells": 9, "X Step": np.float32(0.25), "Y Step": np.float32(0.5)}
    for number, (name, symmetry, cell) in enumerate(phases, 1):
        own = {"Phase Name": name.encode(), "Laue Group": LAUE[symmetry]}
        own |= {"Lattice Dimensions": np.float32(cell[:3])}
        own |= {"Lattice Angles": np.radians(cell[3:]).astype("f4")}
        header |= {f"Phases/{number}/{key}": value for key, value in own.items()}
    header = {f"Header/{k}": np.reshape(v, (1, -1) if bare else -1) for k, v in header.items()}
    return _written(path, group, entries | header)


def edax(path, phases=BOTH, group="Scan 1/EBSD", code="Symmetry"):
    entries = dict(zip(("Phi1", "Phi", "Phi2"), radians(phases).T.astype("f4"), strict=True))
    entries |= {
        "X Position": np.float32(X),
        "Y Position": np.float32(Y),
        "CI": np.full(len(X), 0.8),
    }
    entries |= {
        "Phase": np.int8(numbers(phases).clip(1) * (len(phases) > 1)),
        "Valid": np.int8(IDS == 0),
    }
    nowhere = np.flatnonzero(IDS == 0)[0]
    entries["X Position"][nowhere] = entries["Y Position"][nowhere] = -1111111
    header = {"nColumns": 12, "nRows": 9, "Step X": 0.25, "Step Y": 0.5, "Grid Type": b"SqrGrid"}
    header["Coordinate System/ID"] = 2
    for number, (name, symmetry, cell) in enumerate(phases, 1):
        keys = (f"Lattice Constant {key}" for key in ("a", "b", "c", "alpha", "beta", "gamma"))
        own = {"MaterialName": name.encode(), code: OIM[symmetry]}
        own |= {key: np.array(value, ">f4") for key, value in zip(keys, cell, strict=True)}
        header |= {f"Phase/{number}/{key}": value for key, value in own.items()}
    _written(path, f"{group}/Header", {key: np.ravel(value) for key, value in header.items()})
    return _written(path, f"{group}/Data", entries)


def bruker(path, phases=BOTH):
    order = np.random.default_rng(0).permutation(len(IDS))
    angles = np.degrees(radians(phases, True))[order].T
    entries = dict(zip(("Data/phi1", "Data/PHI", "Data/phi2"), angles, strict=True))
    entries |= {"Data/Phase": numbers(phases)[order], "Header/XSTEP": 0.25, "Header/YSTEP": 0.5}
    entries |= {"SEM/IX": np.int32(X * 4 + 13)[order], "SEM/IY": np.int32(Y * 2 + 7)[order]}
    entries |= {"Header/NCOLS": 12, "Header/NROWS": 9}
    for number, (name, symmetry, cell) in enumerate(phases, 1):
        own = {"Name": name, "IT": SPACE_GROUP[symmetry], "LatticeConstants": np.float32(cell)}
        entries |= {f"Header/Phases/{number}/{key}": value for key, value in own.items()}
    return _written(path, "Scan 0/EBSD", entries)
