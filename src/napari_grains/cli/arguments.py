"""The commands and their arguments."""

import argparse
import glob
import os
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from napari_grains.cli import flags
from napari_grains.errors import GrainsError
from napari_grains.fitting.methods import METHODS
from napari_grains.io.formats import offered
from napari_grains.io.reading import FRAMES, natural_order
from napari_grains.workflows.settings import FitSettings, GrowthSettings, Settings

FORMATS = tuple(suffix[1:] for suffix in offered("cells", "voxels", "surfaces", "table"))


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """For ``fit`` and ``growth``, the result has the ``settings`` of the run."""
    parser = _parser()
    arguments = parser.parse_args(_joined(argv))
    if arguments.command == "demo":
        return arguments
    if arguments.out is None and (arguments.format or arguments.solver):
        parser.error(f"--{'format' if arguments.format else 'solver'} needs --out DIR")
    arguments.method = tuple(dict.fromkeys(arguments.method or ["h1"]))
    formats = [*(arguments.format or ["grains"]), *(["vti"] if arguments.solver else [])]
    arguments.format = list(dict.fromkeys(formats))
    arguments.paths = [path for given in arguments.paths for path in _matching(given)]
    try:
        arguments.settings = _settings(arguments)
    except GrainsError as error:
        parser.error(str(error))
    return arguments


def _settings(arguments: argparse.Namespace) -> Settings:
    if arguments.command == "fit":
        return FitSettings(methods=arguments.method, **flags.flag_values(arguments, FitSettings))
    ids = "track" if arguments.track else "trust" if arguments.trust_ids else "check"
    # One that heeds the effort, if any does.
    method = max(arguments.method, key=lambda name: METHODS[name].iterative)
    return GrowthSettings(method=method, ids=ids, **flags.flag_values(arguments, GrowthSettings))


def _joined(argv: Sequence[str]) -> list[str]:
    """A bare --periodic must not take the file after it, and -1,-2 is a value and no flag."""
    words: list[str] = []
    for word in argv:
        if (
            words
            and re.fullmatch(r"--[\w-]+", words[-1])
            and re.fullmatch(r"-[\d.][\d.,e+-]*", word)
        ):
            words[-1] += f"={word}"
        else:
            words.append("--periodic=all" if word == "--periodic" else word)
    return words


def _matching(given: str) -> list[Path]:
    """Windows shells leave * to the program. A pattern that finds nothing fails in its turn."""
    found = [] if os.path.lexists(given) else glob.glob(os.path.expanduser(given))
    return sorted(map(Path, found), key=natural_order) or [Path(given)]


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="napari-grains",
        description="Fit anisotropic power diagrams and growth models to grain maps.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version(parser.prog)}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    fit = command("fit", "Fit a diagram to each map or table, and print its measures.")
    fit.add_argument("paths", nargs="+", metavar="FILE", help="or a folder of files")
    _add_common(fit, FitSettings)

    growth = command("growth", "Fit a growth model to each series, and cross-validate it.")
    text = "a series each; files of one scan make one series together"
    growth.add_argument("paths", nargs="+", metavar="FILE_OR_FOLDER", help=text)
    ids = growth.add_mutually_exclusive_group()
    ids.add_argument("--track", action="store_true", help="link the grains from scan to scan")
    ids.add_argument("--trust-ids", action="store_true", help="do not check that ids are tracked")
    _add_common(growth, GrowthSettings)

    demo = command("demo", "Open napari with a generated sample and its fit.")
    demo.add_argument("--screenshot", type=Path, metavar="PNG", help="save a picture, and close")
    return parser


def _add_common(parser: argparse.ArgumentParser, kind: type[Settings]) -> None:
    add = parser.add_argument
    lists = (("--method", tuple(METHODS), "h1"), ("--format", FORMATS, "grains"))
    for flag, choices, default in lists:
        text = f"one or several, with commas: {', '.join(choices)}; default: {default}"
        add(flag, type=flags.several(choices), action="extend", help=text)
    add("--solver", choices=["damask"], help="also write a grid and material file that it can run")
    add("--out", type=Path, metavar="DIR", help="the folder for results; without it none is saved")
    add("--json", action="store_true", help="print JSON in place of tables")
    add("--scheduler", metavar="ADDRESS", help="of a dask.distributed cluster")
    flags.add_flags(parser, kind)
    add = parser.add_argument_group("reading").add_argument
    add("--dataset", metavar="NAME", help="which map or scan, where a file holds several")
    add("--axes", help="of the array, such as zyx or tyx")
    add("--columns", type=flags.columns, metavar="ROLE=NAME,...", help="as in x=X1,y=X2")
    add("--threshold", type=float, metavar="DEGREES", help="below which pixels join; default: 5")
    add(
        "--symmetry",
        metavar="GROUP",
        help="of the crystals, such as m-3m, where the file gives none",
    )
    add("--angle-unit", choices=("degrees", "radians"), help="of Euler angles, likewise")
    text = "; ".join(f"{name}: {frame.words}" for name, frame in FRAMES.items())
    add("--frame", choices=list(FRAMES), help=f"of Euler angles, which are then turned. {text}")
