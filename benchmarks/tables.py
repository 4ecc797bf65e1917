"""Opening tables and EBSD scans of 2 million pixels, beside pandas.read_csv on the same text.

The target is for the time that a user waits. The ratio of processor time is shown too, since
reading uses all cores and pandas one. Give another count of pixels as an argument.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import best_time, show
from scipy.spatial import KDTree

from napari_grains.io.reading import open_file

ROUNDS = 3


def pixels(count):
    """A square scan with 400 pixels a grain, and 0.3° of scatter in its Euler angles."""
    rng = np.random.default_rng(0)
    side, grains = round(count**0.5), max(count // 400, 2)
    y, x = np.indices((side, side)).reshape(2, -1)
    ids = KDTree(rng.uniform(0, side, (grains, 2))).query(np.c_[y, x])[1]
    angles = rng.uniform(2, (358, 178, 358), (grains, 3))[ids] + rng.normal(0, 0.3, (len(ids), 3))
    table = pd.DataFrame(angles.round(3), columns=["phi1", "Phi", "phi2"])
    return table.assign(x=x * 0.25, y=y * 0.25, phase=1, grainId=ids + 1)


def files(folder, table):
    """A title, a file, and how pandas reads it."""
    table.to_csv(path := folder / "ids.csv", index=False)
    yield "CSV with ids and Euler angles", path, {}
    table[["x", "y", "grainId"]].to_csv(path := folder / "bare.csv", index=False)
    yield "CSV of x, y and id alone", path, {}
    rng, count = np.random.default_rng(1), len(table)
    quality, fit = rng.uniform(50, 250, count), rng.uniform(0.2, 1.5, count).round(3)
    side = round(count**0.5)
    scan = np.radians(table[["phi1", "Phi", "phi2"]]).round(5)
    scan = scan.assign(x=table["x"], y=table["y"], iq=quality.round(1), ci=0.875, phase=0)
    header = [
        "Phase 1",
        "MaterialName Nickel",
        "Symmetry 43",
        f"NCOLS_ODD: {side}",
        f"NROWS: {side}",
    ]
    (path := folder / "scan.ang").write_text("".join(f"# {line}\n" for line in header))
    scan.assign(sem=1, fit=fit).to_csv(path, sep=" ", index=False, header=False, mode="a")
    layout = {"sep": r"\s+", "header": None, "skiprows": len(header)}
    yield ".ang, with finding its grains", path, layout
    scan = pd.DataFrame({"Phase": 1, "X": table["x"], "Y": table["y"], "Bands": 8, "Error": 0})
    scan[["Euler1", "Euler2", "Euler3"]] = table[["phi1", "Phi", "phi2"]]
    scan = scan.assign(MAD=fit, BC=quality.astype(int), BS=255 - quality.astype(int))
    header = ["Channel Text File", f"XCells\t{side}", f"YCells\t{side}", "Phases\t1"]
    header.append("2.95;2.95;4.68\t90;90;120\tTitanium\t9\t194")
    (path := folder / "scan.ctf").write_text("".join(f"{line}\n" for line in header))
    scan.to_csv(path, sep="\t", index=False, mode="a")
    yield ".ctf, with finding its grains", path, {"sep": "\t", "skiprows": len(header)}


def timed(function):
    """The seconds that pass, and those that the processors work."""
    start = time.process_time()
    return best_time(function, 1), time.process_time() - start


def main(count=2_000_000):
    with tempfile.TemporaryDirectory() as folder:
        for title, path, layout in files(Path(folder), pixels(int(count))):
            readers = partial(open_file, path), partial(pd.read_csv, path, **layout)
            # They take turns, so that a busy machine slows both alike.
            ours, theirs = np.min([list(map(timed, readers)) for _ in range(ROUNDS)], 0)
            waited, worked = ours / theirs
            label = f"{title}: {ours[0]:.2f} s, pandas {theirs[0]:.2f} s"
            show(label, f"{waited:.2f}×", f"at most 2×; {worked:.2f}× in processor time")


if __name__ == "__main__":
    main(*sys.argv[1:])
