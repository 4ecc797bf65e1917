"""The encodings of an array in VTK's XML files.

Binary data follow a header of integers: their length in bytes or, if they are compressed, the
count of blocks, the size of a block, that of the last, and the packed size of each.
"""

import base64
import math
from collections.abc import Iterable, Iterator
from typing import IO, TYPE_CHECKING, Literal

import numpy as np

from napari_grains.errors import GrainsError
from napari_grains.io.faults import damaged
from napari_grains.kernels import pool

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

TYPES = {
    **{
        f"{kind}{n}": np.dtype(f"{kind.lower()}{n}")
        for kind in ("Int", "UInt")
        for n in (8, 16, 32, 64)
    },
    **{f"Float{n}": np.dtype(f"float{n}") for n in (32, 64)},
}
CODECS = {
    "vtkZLibDataCompressor": "deflate_decode",
    "vtkLZ4DataCompressor": "lz4_decode",
    "vtkLZMADataCompressor": "lzma_decode",
}
BLOCK = 2**20
"""Bytes in a block that is written."""


def decoded(root: "Element", array: "Element", appended: memoryview, count: int) -> np.ndarray:
    """The ``count`` values of the element ``array``."""
    dtype = TYPES[array.attrib["type"]]
    text = "".join([array.text or "", *(child.tail or "" for child in array)])
    if array.get("format") == "ascii":
        values = np.array(text.split(), dtype)
        if values.size != count:
            raise damaged(f"it has {values.size:,} values, and its extent holds {count:,}")
        return values
    if array.get("format") == "appended":
        coded = root.find("AppendedData[@encoding='base64']") is not None
        stream = _Stream(appended[int(array.attrib["offset"]) :], coded)
    else:
        stream = _Stream(memoryview(text.encode().translate(None, b" \t\r\n")), True)
    order: Literal["<", ">"] = ">" if root.get("byte_order") == "BigEndian" else "<"
    integer = TYPES[root.get("header_type", "UInt32")].newbyteorder(order)
    size = count * dtype.itemsize

    def header(length: int) -> list[int]:
        return np.frombuffer(stream.take(length * integer.itemsize), integer).tolist()

    if not (compressor := root.get("compressor")):
        _require_size(header(1)[0], size)
        return np.frombuffer(stream.take(size), dtype.newbyteorder(order)).copy()
    if compressor not in CODECS:
        raise GrainsError(f"The compressor {compressor} is not known. Save it with zlib.")
    blocks, block, last = header(3)
    _require_size((blocks - 1) * block + (last or block), size)
    ends = np.cumsum([0, *header(blocks)]).tolist()
    return _unpacked(stream.take(ends[-1]), ends, block, size, compressor).view(
        dtype.newbyteorder(order)
    )


def _require_size(found: int, size: int) -> None:
    if found != size:
        raise damaged(f"it has {found:,} bytes of data, and its extent needs {size:,}")


def _unpacked(
    packed: memoryview, ends: list[int], block: int, size: int, compressor: str
) -> np.ndarray:
    import imagecodecs

    decode = getattr(imagecodecs, CODECS[compressor])
    out = np.empty(size, np.uint8)

    def unpack(indices: range) -> None:
        for index in indices:
            target = out[index * block : (index + 1) * block]
            found = decode(packed[ends[index] : ends[index + 1]], out=target)
            _require_size(len(found), len(target))

    every, step = range(len(ends) - 1), max(4 * BLOCK // block, 1)
    pool.run(unpack, [every[at : at + step] for at in every[::step]])
    return out


class _Stream:
    """Bytes in turn. In base64 the header and the data may be encoded together or apart."""

    def __init__(self, data: memoryview, coded: bool) -> None:
        self.data, self.coded, self.spare = data, coded, b""

    def take(self, size: int) -> memoryview:
        used = 4 * math.ceil((size - len(self.spare)) / 3) if self.coded else size
        taken: bytes | memoryview = self.data[:used]
        self.data = self.data[used:]
        if self.coded:
            taken = self.spare + base64.b64decode(taken, validate=True)
            self.spare = taken[size:]
        if len(taken) < size:
            raise damaged(f"{size - len(taken):,} bytes of data are missing")
        return memoryview(taken)[:size]


def write_inline(file: IO[bytes], slabs: Iterable[np.ndarray], size: int) -> None:
    """``size`` bytes as zlib blocks in base64, with a header of 64-bit integers."""
    from imagecodecs import deflate_encode

    header = [math.ceil(size / BLOCK), BLOCK, size % BLOCK]
    start = file.tell()
    # The header's length is known now, and its values at the end.
    file.write(base64.b64encode(bytes(8 * (3 + header[0]))))
    spare = b""
    for blocks in _in_blocks(slabs):
        packed = pool.run(lambda block: deflate_encode(block, level=3), blocks)
        header += map(len, packed)
        spare += b"".join(packed)
        whole = len(spare) // 3 * 3
        file.write(base64.b64encode(spare[:whole]))
        spare = spare[whole:]
    file.write(base64.b64encode(spare))
    file.seek(start)
    file.write(base64.b64encode(np.array(header, "<u8").tobytes()))
    file.seek(0, 2)


def _in_blocks(slabs: Iterable[np.ndarray]) -> Iterator[list[bytes]]:
    rest = b""
    for slab in slabs:
        data = rest + slab.tobytes()
        whole = len(data) // BLOCK * BLOCK
        yield [data[at : at + BLOCK] for at in range(0, whole, BLOCK)]
        rest = data[whole:]
    yield [rest] if rest else []
