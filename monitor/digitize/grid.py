"""Finds the grid's slant and spacing in the picture's spectrum, and straightens the page."""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import fft, ndimage

from adapters.errors import InputError
from monitor.digitize.model import MM, Plane, Series

PAGE_MM = (130.0, 640.0)  # the long side; under a factor of 5, which tells 1 mm from 5 mm
HARMONICS = np.arange(1, 11)  # of the 5 mm squares
WEIGHTS = np.where(HARMONICS == 5, 2.0, 1.0)  # the fifth is the 1 mm squares
MOST_STRETCH = 1.3  # of one axis against the other
LEAST_PROMINENCE = 8.0  # of the grid's best line in the spectrum, over the same ring's median
LEAST_SHARPNESS = 0.5  # the share of a line's power that lies in its peak, on a flat page
LEAST_PX_PER_MM = 2.0
NARROWEST_MM = 30.0
NO_GRID = "no ECG found: there is no flat, even grid to take the scale from"


@dataclass(frozen=True, slots=True)
class Frame:
    """Maps (row, column) of the straightened page to the picture: `matrix @ place + offset`."""

    matrix: Series
    offset: Series
    shape: tuple[int, int]

    @property
    def dpi(self) -> float:
        """The picture's resolution."""
        return 25.4 * MM * math.sqrt(abs(np.linalg.det(self.matrix)))

    def turned(self) -> "Frame":
        """Return the frame of the page after `np.rot90`."""
        corner = self.matrix @ (0, self.shape[1] - 1) + self.offset
        return Frame(self.matrix @ ((0, 1), (-1, 0)), corner, self.shape[::-1])

    def straighten(self, plane: Plane) -> Plane:
        """Resample one plane of the picture. Beyond its edges the value is 0."""
        if (coarser := self.dpi / 25.4 / MM) > 1.2:
            plane = ndimage.gaussian_filter(plane, 0.3 * coarser)
        page = ndimage.affine_transform(plane, self.matrix, self.offset, self.shape, np.float32)
        return np.asarray(page)


def find_frame(image: Image.Image) -> Frame:
    """Return the frame in which the grid is square and upright, with `MM` pixels to 1 mm."""
    spectrum = _Spectrum(np.asarray(image.convert("L"), np.float32))
    slant = spectrum.slant()
    directions = _direction(slant + math.pi / 2), _direction(slant)  # down, and across
    squares = 5 * max(image.size) / np.geomspace(PAGE_MM[1], PAGE_MM[0], 6000)
    down, across = (spectrum.comb(direction, squares) for direction in directions)
    reach = round(math.log(MOST_STRETCH) / math.log(squares[1] / squares[0]))
    best = int((across + down + 0.5 * ndimage.maximum_filter1d(down, 2 * reach)).argmax())
    near = slice(max(best - reach, 0), best + reach)
    sizes = [squares[near][scores[near].argmax()] for scores in (down, across)]
    waves = [spectrum.refine(way / size) for way, size in zip(directions, sizes, strict=True)]
    to_page = np.array(waves) * 5 * MM
    height, width = image.height - 1, image.width - 1
    corners = to_page @ ((0, 0, height, height), (0, width, 0, width))
    rows, columns = np.ceil(np.ptp(corners, axis=1)).astype(int) + 1
    matrix = np.linalg.inv(to_page).astype(float)
    frame = Frame(matrix, matrix @ corners.min(axis=1), (int(rows), int(columns)))
    if min(frame.shape) < NARROWEST_MM * MM:
        raise InputError("no ECG found: the page is too narrow for twelve leads")
    if frame.dpi < 25.4 * LEAST_PX_PER_MM:
        raise InputError(f"the image is too coarse, at {frame.dpi:.0f} dpi; scan at 100 or more")
    return frame


def _direction(angle: float) -> Series:
    return np.array([math.sin(angle), math.cos(angle)])


class _Spectrum:
    """The amplitude of each plane wave. A wave is (down, across), in cycles per pixel."""

    def __init__(self, grey: Plane) -> None:
        grey = grey - ndimage.uniform_filter(grey, max(grey.shape) // 40)
        for axis, size in enumerate(grey.shape):
            grey *= np.expand_dims(np.hanning(size).astype(np.float32), 1 - axis)
        self._size = np.array([fft.next_fast_len(size, True) for size in grey.shape])
        self._amplitude = np.abs(fft.fftshift(fft.fft2(grey, self._size))) + 1e-3
        self._radii = np.arange(0, 0.5, 0.5 / self._size.max())

    def _at(self, waves: Series) -> Series:
        bins = np.moveaxis(waves * self._size + self._size // 2, -1, 0)
        return np.asarray(ndimage.map_coordinates(self._amplitude, bins, order=1))

    def slant(self) -> float:
        """Return the angle of the cross that holds most power."""
        angles = np.radians(np.arange(-45, 135, 0.1))
        radii = self._radii[self._radii * self._size.max() > PAGE_MM[0] / 5][::2]
        ways = np.column_stack([np.sin(angles), np.cos(angles)])
        power = self._at(ways[:, None] * radii[:, None]) ** 2 @ radii
        return float(angles[np.sqrt(power).reshape(2, -1).prod(axis=0).argmax()])

    def comb(self, direction: Series, squares: Series) -> Series:
        """Score each size of the 5 mm square by the lines at its harmonics."""
        aside = np.array([direction[1], -direction[0]])
        ways = direction + np.linspace(-0.004, 0.004, 5)[:, None] * aside
        ray = self._at(ways[:, None] * self._radii[:, None]).max(axis=0)
        lines = np.sqrt(np.maximum(ray - 2 * ndimage.median_filter(ray, 61), 0))
        return np.asarray(
            np.interp(HARMONICS / squares[:, None], self._radii, lines, right=0) @ WEIGHTS
        )

    def refine(self, wave: Series) -> Series:
        """Return the wave of the 5 mm squares, from the exact peaks of its harmonics."""
        found = []
        for harmonic in HARMONICS[HARMONICS * np.abs(wave).max() < 0.48]:
            centre = np.round(harmonic * wave * self._size).astype(int) + self._size // 2
            around = self._around(centre, 2)
            centre += np.array(np.unravel_index(around.argmax(), around.shape)) - 2
            peak = np.log(self._around(centre, 1))
            shift = [_vertex(*peak[:, 1]), _vertex(*peak[1])]
            exact = (centre - self._size // 2 + shift) / self._size / harmonic
            found.append((float(around.max() * harmonic), harmonic, exact, centre))
        if not found:
            raise InputError(NO_GRID)
        _, harmonic, exact, centre = max(found, key=lambda line: line[0])
        self._check(harmonic * exact, centre)
        slack = 0.1 / self._size.min()
        alike = [line for line in found if np.abs(line[2] - exact).max() < slack]
        weights = [line[0] ** 2 for line in alike]
        return np.asarray(np.average([line[2] for line in alike], axis=0, weights=weights))

    def _around(self, centre: Series, reach: int) -> Series:
        rows, columns = (np.arange(at - reach, at + reach + 1) for at in centre)
        return np.asarray(self._amplitude.take(rows, 0, mode="wrap").take(columns, 1, mode="wrap"))

    def _check(self, wave: Series, centre: Series) -> None:
        angles = np.linspace(0, math.pi, 180)
        ring = self._at(np.hypot(*wave) * np.column_stack([np.sin(angles), np.cos(angles)]))
        peak, near = self._around(centre, 2), self._around(centre, 8)
        sharp = (peak**2).sum() >= LEAST_SHARPNESS * (near**2).sum()
        if not sharp or peak.max() < LEAST_PROMINENCE * np.median(ring):
            raise InputError(NO_GRID)


def _vertex(before: float, at: float, after: float) -> float:
    bend = before - 2 * at + after
    return float(np.clip((before - after) / (2 * bend), -1, 1)) if bend < 0 else 0.0
