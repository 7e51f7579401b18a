"""Takes the paper and its grid out of a picture, which leaves the ink."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from monitor.digitize.grid import Frame
from monitor.digitize.model import MM, Mask, Plane

SQUARE = 5 * MM
BLOT_MM = 2.5  # anything dark and wider than this is shade, a stain or the scanner's lid
SHADE = 0.5  # of the paper's usual brightness; nothing is read in the dark
STRETCH = 60 * MM  # over which a grid line is taken to be uniform
LINE_QUANTILE = 0.3  # a trace may cover the rest of a line
INK_PERCENTILE = 99.7  # traces cover a few percent of a page
LEAST_CONTRAST = 0.08  # of the paper's brightness
FAINTEST = 0.12  # of the darkest ink, on clean paper


@dataclass(frozen=True, slots=True)
class Ink:
    """The straightened page: 0 for paper or grid, and about 1 for the darkest ink."""

    level: Plane
    faint: float  # anything lighter may be what is left of the grid
    lines: tuple[float, float]  # a row and a column in which a grid line lies

    @property
    def present(self) -> Mask:
        """Where there is ink."""
        return self.level > self.faint

    def turned(self) -> "Ink":
        """Return the page after `np.rot90`."""
        lines = self.level.shape[1] - 1 - self.lines[1], self.lines[0]
        return Ink(np.ascontiguousarray(np.rot90(self.level)), self.faint, lines)


def find_ink(image: Image.Image, frame: Frame) -> Ink:
    """Straighten the picture, and remove its shading and its grid."""
    blot = round(BLOT_MM * frame.dpi / 25.4) | 1
    dark = frame.straighten(_darkness(_best_band(image, blot), blot))
    grid = _grid(dark)
    full = max(float(np.percentile(dark[::3, ::3], INK_PERCENTILE)), LEAST_CONTRAST)
    # Ink covers the grid, so on a line it has less left to darken.
    ink = (dark - grid) / np.maximum(full - grid, 0.5 * full)
    grain = float(np.percentile(ink[::3, ::3], 80))
    lines = _line(grid.mean(axis=1)), _line(grid.mean(axis=0))
    return Ink(ink.clip(0, 1.2), float(np.clip(2 * grain, FAINTEST, 0.5)), lines)


def _line(profile: Plane) -> float:
    phase = np.angle(profile @ np.exp(2j * np.pi * np.arange(len(profile)) / MM))
    return float(phase / (2 * np.pi) * MM)


def _darkness(band: Image.Image, blot: int) -> Plane:
    level = np.asarray(band)
    paper = ndimage.grey_closing(level, blot)
    lit = ndimage.minimum_filter(paper, blot // 2 | 1) > SHADE * np.median(paper[::8, ::8])
    return np.asarray(
        lit * (paper - level) / (paper + np.float32(1))
    )  # a blot's rim would pass for a line


def _best_band(image: Image.Image, blot: int) -> Image.Image:
    """Return the colour in which the ink stands out most from the grid."""
    width, height = image.size
    middle = image.crop((width // 4, height // 4, 3 * width // 4, 3 * height // 4))

    def contrast(band: Image.Image) -> float:
        grid, ink = np.percentile(_darkness(band, blot)[::2, ::2], (92, INK_PERCENTILE))
        return float(ink / (grid + 0.15))

    scores = [contrast(band) for band in middle.split()]
    if max(scores) < 1.1 * contrast(middle.convert("L")):
        return image.convert("L")
    return image.getchannel(int(np.argmax(scores)))


def _grid(dark: Plane) -> Plane:
    """Repeat the median square, then add what single lines have beyond it."""
    rows, columns = (size // SQUARE for size in dark.shape)
    squares = dark[: rows * SQUARE, : columns * SQUARE].reshape(rows, SQUARE, columns, SQUARE)
    squares = squares[rows // 6 : rows - rows // 6, :, columns // 6 : columns - columns // 6]
    square = np.median(squares, axis=(0, 2))
    most = 1.3 * ndimage.maximum_filter(square, 3, mode="wrap") + 0.02
    grid, ceiling = (
        np.tile(tile, (rows + 1, columns + 1))[: dark.shape[0], : dark.shape[1]]
        for tile in (square, most)
    )
    for lines, seen, limit in (grid, dark, ceiling), (grid.T, dark.T, ceiling.T):
        ruled = _ruled(seen, float(square.mean()))
        for part in np.array_split(ruled, max(round(len(ruled) / STRETCH), 1)):
            span = slice(part[0], part[-1] + 1)
            extra = np.quantile((seen[span] - lines[span])[::3], LINE_QUANTILE, axis=0)
            lines[span] = np.minimum(lines[span] + np.maximum(extra, 0), limit[span])
    return np.asarray(grid, np.float32)


def _ruled(dark: Plane, usual: float) -> NDArray[np.int_]:
    """Return the rows between the blank margins, where a line's darkness can be measured."""
    rows = ndimage.uniform_filter1d(np.minimum(dark[:, ::3], 0.5).mean(axis=1), SQUARE)
    found = np.flatnonzero(rows >= min(0.4 * usual, 0.5 * rows.max()))
    return np.arange(found[0], found[-1] + 1) if len(found) else np.arange(len(dark))
