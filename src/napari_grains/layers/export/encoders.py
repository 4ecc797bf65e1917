"""Frames into .mp4 and .gif files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from napari_grains.data.checks import require_memory
from napari_grains.errors import GrainsError

AddFrame = Callable[[np.ndarray], object]


@contextmanager
def gif(path: Path, size: tuple[int, int], count: int, fps: float) -> Iterator[AddFrame]:
    """Pillow writes all frames at once, so they wait in memory at a byte a pixel."""
    from PIL import Image

    remedy = "Choose fewer pixels or frames, or save an .mp4."
    require_memory(2 * size[0] * size[1] * count, "This GIF", remedy)
    frames: list[Image.Image] = []
    method = Image.Quantize.FASTOCTREE
    yield lambda pixels: frames.append(Image.fromarray(pixels).quantize(255, method))
    # A GIF counts in hundredths of a second, and browsers slow down anything below two.
    duration = 10 * max(round(100 / fps), 2)
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=duration, loop=0)


@contextmanager
def mp4(path: Path, size: tuple[int, int], count: int, fps: float) -> Iterator[AddFrame]:
    """H.264 in the pixel format that browsers and presentation programs play."""
    try:
        import imageio_ffmpeg

        imageio_ffmpeg.get_ffmpeg_exe()
    except (ImportError, RuntimeError) as error:
        raise GrainsError(
            "An .mp4 needs the package imageio-ffmpeg. Install it (pip install imageio-ffmpeg), "
            "or save a .gif."
        ) from error
    writer = imageio_ffmpeg.write_frames(
        str(path), size, fps=fps, quality=7, macro_block_size=2, ffmpeg_log_level="error"
    )
    writer.send(None)
    try:
        yield writer.send
    finally:
        writer.close()
    # The writer does not tell if the encoder fails at the end, as it does on a full disk.
    try:
        written = imageio_ffmpeg.count_frames_and_secs(str(path))[0]
    except RuntimeError:
        written = 0
    if written != count:
        raise OSError(f"the encoder wrote {written} of {count} frames")
