"""Writing a map and a diagram of 4 million voxels for Abaqus.

An argument gives another side for the cube.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

from common import best_time, large_map, peak_memory, show

import napari_grains as ng


def main(side=160):
    scan = large_map(591, (int(side),) * 3)
    with tempfile.TemporaryDirectory() as folder:
        for name, content in (("map", scan), ("diagram", ng.fit(scan))):
            write = partial(ng.save, path := Path(folder) / "rve.inp", content)
            rate = scan.grid.size / best_time(write, 2)
            show(f"Elements a second, from the {name}", f"{rate:,.0f}", "at least 300,000")
            size = f"for a file of {path.stat().st_size / 1e6:,.0f} MB"
            show(f"Memory, from the {name}", f"{peak_memory(write) / 1e6:,.0f} MB", size)


if __name__ == "__main__":
    main(*sys.argv[1:])
