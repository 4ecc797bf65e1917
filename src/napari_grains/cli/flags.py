"""A flag for each setting, and the reading of its text."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

from napari_grains.workflows.setting import Kind, declared
from napari_grains.workflows.settings import Settings


def add_flags(parser: argparse.ArgumentParser, kind: type[Settings]) -> None:
    """A flag that is not given leaves no value, so the setting keeps its default."""
    for name, spec in declared(kind).items():
        if not spec.flag:
            continue
        text, default = spec.meaning.replace("%", "%%"), getattr(kind, name)
        keywords: dict[str, Any] = {
            "action": argparse.BooleanOptionalAction if default else "store_true"
        }
        if spec.kind != "switch":
            keywords = dict(zip(("type", "metavar"), _VALUES[spec.kind], strict=True))
            text += f"; default: {default}" if isinstance(default, str | int | float) else ""
        if spec.options is not None:
            keywords = {"choices": list(spec.options)}
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, default=argparse.SUPPRESS, help=text, **keywords)


def flag_values(arguments: argparse.Namespace, kind: type[Settings]) -> dict[str, Any]:
    names = [name for name, spec in declared(kind).items() if spec.flag]
    return {name: getattr(arguments, name) for name in names if name in arguments}


def several(choices: Sequence[str]) -> Callable[[str], list[str]]:
    def parse_list(text: str) -> list[str]:
        names = [name.strip(" .").lower() for name in text.split(",")]
        if unknown := [name for name in names if name not in choices]:
            raise argparse.ArgumentTypeError(f"{unknown[0]!r} is not one of {', '.join(choices)}")
        return names

    return parse_list


def columns(text: str) -> dict[str, str | None]:
    pairs = [pair.partition("=") for pair in text.split(",")]
    if not all(sign for _, sign, _ in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form x=NAME,y=NAME")
    return {role.strip(): name.strip() or None for role, _, name in pairs}


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers with commas between") from None


def _per_axis(text: str) -> float | list[float]:
    values = _numbers(text)
    return values[0] if len(values) == 1 else values


def _corners(text: str) -> list[list[float]]:
    if len(values := _numbers(text)) not in (4, 6):
        raise argparse.ArgumentTypeError(f"{text!r} is not two corners: give 6 numbers, or 4 in 2D")
    return [values[: len(values) // 2], values[len(values) // 2 :]]


def _background(text: str) -> int | list[int] | None:
    try:
        values = None if text.lower() == "none" else [int(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not whole numbers or none") from None
    return values[0] if values and len(values) == 1 else values


def _axes(text: str) -> str:
    if text != "all" and not (text and set(text) <= set("zyx")):
        raise argparse.ArgumentTypeError(f"{text!r} is not some of the letters z, y, x")
    return "zyx" if text == "all" else text


_VALUES: dict[Kind, tuple[Callable[[str], object], str]] = {
    "choice": (str, "NAME"),
    "whole": (int, "N"),
    "number": (float, "X"),
    "text": (str, "TEXT"),
    "path": (str, "PATH"),
    "per axis": (_per_axis, "Z,Y,X"),
    "axes": (_axes, "[=AXES]"),
    "corners": (_corners, "Z,Y,X,Z,Y,X"),
    "background": (_background, "N,N,..."),
    "times": (_numbers, "T,T,..."),
}
