"""The questions that opening and saving ask."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from magicgui.widgets import LineEdit, SpinBox, Widget
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QScrollArea, QWidget

from napari_grains.crystal.symmetry import LAUE_WORDS
from napari_grains.data.grid import Grid
from napari_grains.data.units import METRES, unit_symbol
from napari_grains.io.options import Options
from napari_grains.io.reading import FRAMES, PATTERNS
from napari_grains.io.tables.grain_table import ROLES, preview
from napari_grains.widgets.common.numbers import NumberRow, parse_number
from napari_grains.widgets.common.parts import choice, column, form, text_label
from napari_grains.widgets.common.remembered import recall, remember
from napari_grains.widgets.common.wheel import guard_against_wheel

READING = {"symmetry", "angle_unit", "columns", "threshold", "frame"}
"""The options of `ask_reading` that a note may name as its remedy."""

LINE = 38
"""The pixels for a line of a dialog's form, whose label may take two lines of text."""
REPEATED = ("threshold", "min_size", "frame")
"""These are remembered. A remembered symmetry or unit would overrule that of the next file."""
SYMMETRIES = {words: group for group, words in LAUE_WORDS.items()}
LENGTH_UNITS = ("nm", "um", "mm", "m")

_last_folders: dict[str, Path] = {}
"""Where the user last opened, and last saved."""


def remember_folder(path: str | Path, use: str = "open") -> None:
    _last_folders[use] = Path(path).parent


def start_folder(use: str = "open") -> str:
    return str(_last_folders.get(use, _last_folders.get("open", "")))


def _ask_paths(parent: QWidget, title: str, kinds: str) -> list[str]:
    paths = QFileDialog.getOpenFileNames(parent, title, start_folder(), f"{kinds};;All files (*)")[
        0
    ]
    if paths:
        remember_folder(paths[0])
    return list(paths)


def ask_files(parent: QWidget) -> list[str]:
    return _ask_paths(parent, "Open", f"Grain maps, tables and results ({' '.join(PATTERNS)})")


def ask_tables(parent: QWidget) -> list[str]:
    title = "Attach a table with a row for each grain id, or one for each scan"
    return _ask_paths(parent, title, "Tables (*.csv *.tsv *.txt)")


def ask_folder(parent: QWidget) -> str:
    title = "Open a folder of scans, or a Zarr store"
    if path := str(QFileDialog.getExistingDirectory(parent, title, start_folder())):
        remember_folder(path)
    return path


def ask_save_path(parent: QWidget, title: str, name: str, suffixes: dict[str, str]) -> str:
    """Empty if the user cancels. The dialog adds the suffix, so it also asks before replacing."""
    filters = {f"{description} (*{suffix})": suffix for suffix, description in suffixes.items()}
    dialog = QFileDialog(parent, title, start_folder("save"))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setNameFilters(list(filters))
    dialog.setDefaultSuffix(next(iter(suffixes))[1:])
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen][1:]))
    # The end of the name tells it from the input's, so a long one loses its start.
    dialog.selectFile(re.sub(r"[^\w\-]+", "_", name)[-100:])
    path = str(dialog.selectedFiles()[0]) if dialog.exec() else ""
    dialog.deleteLater()
    if path:
        remember_folder(path, "save")
    return path


def confirm(parent: QWidget, title: str, text: str, widgets: list[Widget]) -> bool:
    """Show a small form, and tell whether the user accepted it."""
    dialog = QDialog(parent, windowTitle=title)
    buttons = QDialogButtonBox(
        QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
    )
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    lines = form(*widgets)
    body = QScrollArea(widgetResizable=True)
    body.setWidget(lines.native)
    body.setFixedHeight(min(max(lines.native.sizeHint().height(), LINE * len(widgets)) + 8, 420))
    column(dialog, text_label(text), body, buttons).layout().setContentsMargins(10, 10, 10, 10)
    dialog.setMinimumWidth(380)
    guard_against_wheel(dialog)
    accepted = bool(dialog.exec())
    dialog.deleteLater()
    return accepted


def ask_dataset(parent: QWidget, choices: list[str]) -> str | None:
    box = choice("Map", "The array in the file that holds the grain ids", {c: c for c in choices})
    text = "The file holds several arrays that could be the grain map."
    return str(box.value) if confirm(parent, "Choose a map", text, [box]) else None


def ask_reading(
    parent: QWidget, path: str, options: dict[str, Any] | None, segmented: bool, columns: bool
) -> dict[str, Any] | None:
    """The options for reading a file, starting from ``options``; None if the user cancels.

    Without ``options`` it starts from the last answers for a file of this suffix.
    """
    suffix = Path(path).suffix.lower()
    recalled = {} if options is not None else recall(f"reading {suffix}", {})
    options = recalled if options is None else options
    threshold = LineEdit(
        label="Boundaries from (°)",
        tooltip="Neighbouring pixels of one phase are one grain below this misorientation",
        value=f"{options.get('threshold', Options.threshold):g}",
    )
    min_size = SpinBox(
        label="Least pixels", tooltip="Smaller specks are merged with a neighbour", min=1, max=10**9
    )
    min_size.value = options.get("min_size", Options.min_size)
    lists = {
        "unit": ("Unit", "Of length", {unit_symbol(unit): unit for unit in LENGTH_UNITS}),
        "symmetry": ("Crystal symmetry", "The crystals' Laue group", SYMMETRIES),
        "angle_unit": ("Angles in", "Of Euler angles", {n: n for n in ("degrees", "radians")}),
    }
    boxes = {
        name: choice(label, tip, {"as in the file": "", **values}, value=options.get(name, ""))
        for name, (label, tip, values) in lists.items()
    }
    frames = {f"{name}: {frame.words}": name for name, frame in FRAMES.items()}
    tip = "The frame of the Euler angles. They are turned from it into that of the map"
    boxes["frame"] = choice(
        "Frame", tip, {"the map's own: turn nothing": "", **frames}, value=options.get("frame", "")
    )
    names, found = preview(path) if columns else ([], {})
    given = found | {role: name or "" for role, name in options.get("columns", {}).items()}
    listed = {"(none)": "", **{name: name for name in names}}
    roles = {
        role: choice(role.replace("_", " "), meaning, listed, value=given.get(role, ""))
        for role, meaning in (ROLES.items() if columns else ())
    }
    text = f"How is {Path(path).name} to be read?"
    text += f" The frame is as you chose it for the last {suffix} file." * ("frame" in recalled)
    text += " Of the columns, only x and y are required." * columns
    lines = [*([threshold, min_size] if segmented else []), *boxes.values(), *roles.values()]
    if not confirm(parent, "Open", text, lines):
        return None
    answers = {name: box.value for name, box in boxes.items()}
    answers["columns"] = {
        r: b.value or None for r, b in roles.items() if b.value != found.get(r, "")
    }
    kept = {name: value for name, value in (options | answers).items() if value}
    if segmented:
        kept["threshold"] = parse_number(threshold.value, "The angle")
        kept["min_size"] = min_size.value
    remember(f"reading {suffix}", {name: kept[name] for name in REPEATED if name in kept})
    return kept


def ask_drawing(
    parent: QWidget, grid: Grid, times: dict[str, object], for_solver: bool
) -> dict[str, Any] | None:
    """The options for saving voxels: how fine, for which program, and at which of these times."""
    spacing = NumberRow("Voxel size", f"The size of the voxels, in {unit_symbol(grid.unit)}")
    spacing.load(grid.spacing)
    when = choice("Times", "The times at which to draw the model", {name: name for name in times})
    uses = {"viewing, as in ParaView": "", "DAMASK: in metres, with a material file": "damask"}
    solver = choice("For", "The program that will read the file", uses)
    lengths = {"not known": grid.unit} | {unit_symbol(unit): unit for unit in LENGTH_UNITS}
    unit = choice("Unit", "The map has no unit of length, and DAMASK needs one", lengths)
    lines = [spacing.widget, *([when] if times else []), *([solver] if for_solver else [])]
    lines += [unit] if for_solver and grid.unit not in METRES else []
    text = "The cells can be drawn at any resolution. The sample keeps its size."
    if not confirm(parent, "Draw the cells", text, lines):
        return None
    steps = spacing.read()
    grid = replace(grid if steps == grid.spacing else grid.resampled(steps), unit=unit.value)
    options = {"grid": grid} | ({"solver": solver.value} if solver.value else {})
    return options | ({"times": times[when.value]} if times else {})
