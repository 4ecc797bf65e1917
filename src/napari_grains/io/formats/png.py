"""Reading PNG: grey values, the indices of a palette, or colours that are all grey."""

import struct
from pathlib import Path

import numpy as np

from napari_grains.io.faults import choose, damaged
from napari_grains.io.file_array import FileArray
from napari_grains.io.options import Options
from napari_grains.io.stored import Stored
from napari_grains.io.voxels.pictures import grey

START = b"\x89PNG\r\n\x1a\n"
PALETTE = 3
"""The colour type, in a PNG's header, of a picture whose pixels are indices."""


def read(path: Path, options: Options) -> Stored:
    choose(["image"], options.dataset)
    with path.open("rb") as file:
        header = file.read(26)
    if len(header) < 26 or not header.startswith(START):
        raise damaged("it does not start as a PNG file does")
    width, height, bits = struct.unpack(">IIB", header[16:25])
    labels = FileArray(path, (height, width), "u2" if bits == 16 else "u1", load=_load)
    return Stored(labels, "yx", certain=False)


def _load(path: Path) -> np.ndarray:
    from imagecodecs import png_decode
    from PIL.PngImagePlugin import PngImageFile

    content = path.read_bytes()
    if b"IEND" not in content[-1024:]:
        raise damaged("its end is missing")
    bits, kind = content[24:26]
    if kind == PALETTE:
        with PngImageFile(path) as image:
            return np.array(image)
    # Pillow would cut colours of 16 bits to 8.
    values = png_decode(content)
    values = values if values.ndim == 2 else grey(values)
    return values if bits >= 8 else values // (255 // (2**bits - 1))
