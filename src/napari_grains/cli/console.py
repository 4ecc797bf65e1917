"""What the commands print: results to standard output, and all else to standard error."""

import json
import math
import sys
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from napari_grains.errors import GrainsError, GrainsWarning, without_name
from napari_grains.io.faults import shortened
from napari_grains.progress import Progress

TITLE_WIDTH = 40
"""Characters of the input's name beside the bar: half of a narrow terminal."""


class Console:
    """Collects the outcome of each input."""

    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json
        self.records: list[dict[str, Any]] = []
        self._notes: list[str] = []
        self._told: dict[str, list[str]] = {}  # For each note, the inputs that have it.
        for stream in (sys.stdout, sys.stderr):
            # A legacy code page lacks some signs of units.
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")

    @contextmanager
    def job(self, source: str) -> Iterator[Progress]:
        """Work on one input, with a bar. A failure is reported, and the next input goes on."""
        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        title = source[-TITLE_WIDTH:]
        bar = tqdm(total=1.0, desc=title, bar_format=layout, leave=False, disable=None)

        def progress(share: float, text: str) -> None:
            bar.set_postfix_str(text, refresh=False)
            bar.update(min(share, 1.0) - bar.n)

        self._source, self._notes = source, []
        with bar, warnings.catch_warnings():
            warnings.simplefilter("always", GrainsWarning)
            warnings.showwarning = lambda message, *_, **__: self.note(str(message))
            with self.attempt():
                yield progress

    @contextmanager
    def attempt(self, where: str = "") -> Iterator[None]:
        """A part of a job. A failure is reported after ``where``, and the job goes on."""
        try:
            yield
        except BrokenPipeError:
            raise
        except GrainsError as error:
            self.fail(self._source, where + without_name(error, Path(self._source)))
        except Exception as error:
            self.fail(self._source, f"{where}{type(error).__name__}: {error}")

    def note(self, *notes: str) -> None:
        """A note that an earlier input had is not printed again. `finish` names its inputs."""
        for note in notes:
            if note not in self._notes:
                self._notes.append(note)
                if note not in self._told:
                    tqdm.write(f"note: {self._source}: {note}", file=sys.stderr)
                self._told.setdefault(note, []).append(self._source)

    def note_afterwards(self, source: str, note: str) -> None:
        """A note on a job that has ended."""
        tqdm.write(f"note: {source}: {note}", file=sys.stderr)
        for record in self.records:
            if record["input"] == source and "notes" in record:
                record["notes"].append(note)

    def fail(self, source: str, message: str) -> None:
        message = " ".join(message.split())
        self.records.append({"input": source, "error": message})
        tqdm.write(f"error: {source}: {message}", file=sys.stderr)

    def record(self, **fields: object) -> None:
        self.records.append({"input": self._source, **fields, "notes": list(self._notes)})

    def show(self, title: str, table: str) -> None:
        if not self.as_json:
            tqdm.write(f"{title}\n{table}\n", file=sys.stdout)

    def finish(self) -> int:
        """The exit code."""
        for note, (first, *others) in self._told.items():
            if others:
                start = textwrap.shorten(note, TITLE_WIDTH, placeholder=" …")
                text = f"The note on {first} that starts “{start}” holds for {len(others):,} more"
                print(f"note: {text}: {shortened(others)}.", file=sys.stderr)
        if self.as_json:
            print(json.dumps(_plain(self.records), indent=2))
        return int(any("error" in record for record in self.records))


def _plain(value: object) -> object:
    """Values that strict JSON has: NaN becomes null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
