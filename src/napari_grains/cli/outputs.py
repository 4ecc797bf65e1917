"""Names for results that overwrite neither an input nor each other."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from napari_grains.io.overwriting import path_key
from napari_grains.io.saving import save
from napari_grains.progress import Progress, part


class Outputs:
    def __init__(
        self, folder: Path | None, formats: list[str], solver: str | None, inputs: Iterable[Path]
    ) -> None:
        self.folder, self.formats, self.solver = folder, formats, solver
        self._inputs = {path_key(path) for path in inputs}
        self._used: set[str] = set()

    def write(
        self, name: str, method: str, result: Any, tables: dict[str, Any], progress: Progress | None
    ) -> list[str]:
        """Save ``result`` in each format and ``tables`` as CSV, and return the paths."""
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
            written += save(self.folder / file, content, solver=solver, progress=step)
        return list(map(str, written))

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
