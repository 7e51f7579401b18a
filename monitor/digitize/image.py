"""Reads a picture of any depth and colour model as upright 8-bit RGB."""

import math
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from adapters.errors import InputError

FORMATS = ("PNG", "JPEG", "BMP")
MOST_PIXELS = 80_000_000  # A3 at 600 dpi is 70 million
MOST_BYTES = 400_000_000  # such a picture, uncompressed and with alpha
LONGEST_SIDE = 20_000
SHORTEST_SIDE = 100
WORKING_PIXELS = 12_000_000  # more than A4 at 300 dpi adds only time
_LIMIT = f"the limit is {MOST_PIXELS // 10**6} million pixels, and {LONGEST_SIDE:,} on a side"


def read_image(path: Path) -> Image.Image:
    """Return the picture, reduced if it is very fine. Its size is checked before it is decoded."""
    _check_file(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the size, checked here, and odd metadata
            with Image.open(path, formats=FORMATS) as opened:
                _check_size(*opened.size)
                opened.load()
                image = _as_rgb(ImageOps.exif_transpose(opened))
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"the image is too large: {_LIMIT}") from None
    except UnidentifiedImageError:
        raise InputError("not a PNG, JPEG or BMP image") from None
    except PermissionError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    except (OSError, SyntaxError, ValueError, EOFError) as error:
        raise InputError(f"the image is damaged: {error}") from None
    return image.reduce(math.ceil(math.sqrt(image.width * image.height / WORKING_PIXELS)))


def _check_file(path: Path) -> None:
    try:
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if not path.is_file():
        raise InputError("not a file")
    if size > MOST_BYTES:
        raise InputError(f"the file is too large: the limit is {MOST_BYTES // 10**6} MB")


def _check_size(width: int, height: int) -> None:
    if width * height > MOST_PIXELS or max(width, height) > LONGEST_SIDE:
        raise InputError(f"the image is too large, at {width} x {height}: {_LIMIT}")
    if min(width, height) < SHORTEST_SIDE:
        raise InputError(f"the image is too small to hold an ECG, at {width} x {height} pixels")


def _as_rgb(image: Image.Image) -> Image.Image:
    if image.mode.startswith("I"):  # 16-bit grey, which `convert` would clip
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert("RGB")
