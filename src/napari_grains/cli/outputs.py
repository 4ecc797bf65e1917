"""Saving results under names that overwrite neither an input nor each other."""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from napari_grains.io.export import Savable
from napari_grains.io.opening.paths import natural_order
from napari_grains.io.overwriting import path_key
from napari_grains.io.saving import save
from napari_grains.progress import Progress, part


class Outputs:
    """The files of one run. Each is saved within ``attempt``, which reports a failure."""

    def __init__(
        self,
        folder: Path | None,
        formats: list[str],
        solver: str | None,
        inputs: Iterable[Path],
        attempt: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self.folder, self.formats, self.solver = folder, formats, solver
        self._attempt = attempt
        self._inputs = {path_key(path) for path in inputs}
        self._used: set[str] = set()
        self._written: set[str] = set()

    def write(
        self,
        name: str,
        method: str,
        result: Savable,
        tables: Mapping[str, Savable | None],
        progress: Progress | None,
    ) -> list[str]:
        """Save ``result`` in each format and ``tables`` as CSV, and return the paths.

        A file that cannot be written does not keep the others from being saved.
        """
        if self.folder is None:
            return []
        stem = self._free_stem(self.folder, name, method)
        contents = {f"{stem}.{suffix}": result for suffix in self.formats}
        contents |= {
            f"{stem}_{kind}.csv": table for kind, table in tables.items() if table is not None
        }
        written = []
        for index, (file, content) in enumerate(contents.items()):
            step = part(progress, index / len(contents), (index + 1) / len(contents))
            solver = self.solver if file.endswith(".vti") else None
            with self._attempt():
                written += save(self.folder / file, content, solver=solver, progress=step)
        self._written.update(map(path_key, written))
        return list(map(str, written))

    def leftovers(self, names: Iterable[str], methods: Sequence[str]) -> dict[str, list[str]]:
        """For each name, the files that would pass for its results but are of an earlier run."""
        if self.folder is None or not self.folder.is_dir():
            return {}
        known = self._written | self._inputs
        files = sorted(self.folder.iterdir(), key=natural_order)
        old = [file.name for file in files if path_key(file) not in known]
        # The number of a scan, that of a name which was taken, and the method.
        ending = rf"(_\d{{3,}})?(-\d+)?_({'|'.join(methods)})[._]"
        return {
            name: list(filter(re.compile(re.escape(name) + ending).match, old)) for name in names
        }

    def _free_stem(self, folder: Path, name: str, method: str) -> str:
        inputs = [
            path.name.casefold() for path in folder.iterdir() if path_key(path) in self._inputs
        ]
        for count in itertools.count(1):
            stem = f"{name}{f'-{count}' if count > 1 else ''}_{method}"
            # By its start, because suffixes and numbers follow.
            key = stem.casefold()
            if key not in self._used and not any(other.startswith(key) for other in inputs):
                break
        self._used.add(key)
        return stem
