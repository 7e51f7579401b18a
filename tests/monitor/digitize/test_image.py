import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from adapters.errors import InputError
from monitor.digitize.image import WORKING_PIXELS, read_image

GREY = np.kron(np.arange(0, 240, 20, dtype=np.uint8).reshape(3, 4), np.ones((48, 48), np.uint8))


def grey(path):
    return np.asarray(read_image(path).convert("L")).astype(int)


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [("L", "bmp"), ("P", "png"), ("P", "bmp"), ("LA", "png"), ("RGBA", "png"), ("CMYK", "jpg")],
)
def test_colour_models(tmp_path, mode, suffix):
    Image.fromarray(GREY).convert(mode).save(path := tmp_path / f"scan.{suffix}")
    assert np.abs(grey(path) - GREY).max() <= 2


def test_sixteen_bits(tmp_path):
    Image.fromarray(GREY.astype(np.uint16) * 257).save(path := tmp_path / "scan.png")
    assert (grey(path) == GREY).all()


def test_transparency_is_paper(tmp_path):
    Image.fromarray(np.dstack([GREY * 0, 255 - GREY])).save(path := tmp_path / "scan.png")
    assert np.abs(grey(path) - GREY).max() <= 1


def test_exif_rotation(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(GREY)).save(path := tmp_path / "scan.jpg", exif=exif)
    assert np.abs(grey(path) - GREY).max() <= 2


def test_a_fine_scan_is_reduced(tmp_path):
    Image.new("L", (5000, 3000)).save(path := tmp_path / "scan.bmp")
    assert np.prod(read_image(path).size) <= WORKING_PIXELS


@pytest.mark.parametrize("size", [(9000, 9000), (12_000, 12_000), (60_000, 60_000), (30_000, 200)])
def test_a_huge_image_is_refused_by_its_header(tmp_path, size):
    """The pixels are absent, so decoding would give another message."""
    Image.new("L", (1, 1)).save(path := tmp_path / "scan.png")
    png = bytearray(path.read_bytes())
    png[16:24] = struct.pack(">II", *size)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    path.write_bytes(png)
    with pytest.raises(InputError, match=r"too large.*80 million pixels"):
        read_image(path)


@pytest.mark.parametrize("suffix", ["png", "jpg", "bmp"])
def test_damage_gives_a_picture_or_a_clear_error(tmp_path, suffix):
    Image.fromarray(GREY).save(path := tmp_path / f"scan.{suffix}")
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    path.write_bytes(whole[: len(whole) * 2 // 3])
    with pytest.raises(InputError, match="damaged"):
        read_image(path)
    outcomes = set()
    for _ in range(60):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[rng.integers(0, 200, 2)] = rng.integers(0, 256, 2)
        path.write_bytes(damaged)
        try:
            outcomes.add(read_image(path).mode)
        except InputError:
            outcomes.add("refused")
    assert {"refused"} <= outcomes <= {"refused", "RGB"}


def test_what_is_no_scan(tmp_path):
    Image.fromarray(GREY).save(tmp_path / "scan.gif")
    Image.new("L", (20, 20)).save(tmp_path / "icon.png")
    causes = {"scan.gif": "not a PNG", "icon.png": "too small", "": "not a file", "x": "No such"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_image(tmp_path / name)
