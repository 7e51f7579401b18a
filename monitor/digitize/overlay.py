"""Draws the recovered traces over the straightened scan, to be checked by eye."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from monitor.digitize.model import MM, runs
from monitor.digitize.recover import Recovered

FINER = 2  # the lines are drawn this many times larger, which smooths them
FADE = 0.4
COLOURS = ((0, 70, 255), (225, 0, 0), (0, 140, 0))  # no two neighbours have the same


def draw_overlay(image: Image.Image, recovered: Recovered) -> Image.Image:
    """Return the faded page with each lead in colour, under the name that it was given."""
    frame = recovered.frame
    size = frame.shape[1] * FINER, frame.shape[0] * FINER
    # Pillow counts (x, y) from a pixel's corner, and the frame (row, column) from its centre.
    matrix = frame.matrix[::-1, ::-1]
    offset = frame.offset[::-1] + 0.5 - matrix @ (0.5, 0.5)
    mapping = np.column_stack([matrix / FINER, offset]).ravel().tolist()
    page = image.point(lambda level: round(level + FADE * (255 - level))).transform(
        size, Image.Transform.AFFINE, mapping, Image.Resampling.BILINEAR, fillcolor="white"
    )
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(3 * MM * FINER)
    starts = sorted({trace.first_sample for _, trace in recovered.traces})
    for name, trace in recovered.traces:
        colour = COLOURS[(trace.row + starts.index(trace.first_sample)) % len(COLOURS)]
        points = (np.column_stack([trace.x, trace.y]) + 0.5) * FINER
        for start, stop in runs(np.isfinite(trace.y)):
            draw.line(points[start:stop].ravel().tolist(), colour, FINER + 1)
        place = points[0, 0] + 12 * MM * FINER, np.nanmedian(points[:, 1]) - 7 * MM * FINER
        draw.text(place, name, colour, font)
    return page.reduce(FINER)
