import struct
import zlib

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from skmnp.io._read import read_raster

RNG = np.random.default_rng(0)
RGB = RNG.integers(0, 256, (12, 20, 3), np.uint8)
VOLUME = RNG.integers(0, 4096, (5, 12, 20), np.uint16)


def read(path, max_pixels=10**6):
    return read_raster(path, max_pixels)


def png_bytes(width, height, colour_type, rows):
    def chunk(name, data):
        return (
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        )

    header = struct.pack(">IIBBBBB", width, height, 16, colour_type, 0, 0, 0)
    data = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in rows))
    return (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", data) + chunk(b"IEND", b"")
    )


@pytest.mark.parametrize("name", ["a.png", "a.bmp", "a.tif", "a.ppm", "猫 é.png"])
def test_lossless_formats(tmp_path, name):
    Image.fromarray(RGB).save(tmp_path / name)
    assert_array_equal(read(tmp_path / name).pixels, RGB)


def test_content_decides_the_format(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.tif", "PNG")
    assert_array_equal(read(tmp_path / "a.tif").pixels, RGB)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
@pytest.mark.parametrize(("orientation", "turns"), [(3, 2), (6, 1), (8, 3)])
def test_exif_rotation(tmp_path, suffix, orientation, turns):
    upright = np.add.outer(np.arange(16) * 9, np.arange(24) * 4).astype(np.uint8)
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(np.rot90(upright, turns)).save(tmp_path / f"a{suffix}", exif=exif)
    assert_allclose(read(tmp_path / f"a{suffix}").pixels[..., 0], upright, atol=6)


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_cmyk(tmp_path, suffix):
    Image.new("CMYK", (8, 8), (0, 255, 255, 0)).save(tmp_path / f"a{suffix}")
    assert_allclose(read(tmp_path / f"a{suffix}").pixels[0, 0], [255, 0, 0], atol=3)


@pytest.mark.parametrize("suffix", [".png", ".gif", ".tif"])
def test_palette(tmp_path, suffix):
    image = Image.fromarray(RGB).quantize(8)
    image.save(tmp_path / f"a{suffix}")
    raster = read(tmp_path / f"a{suffix}")
    assert_array_equal(raster.pixels, image.convert("RGB"))
    assert_array_equal(raster.indices, image)


@pytest.mark.parametrize(("colour_type", "n_channels"), [(0, 1), (4, 2), (2, 3), (6, 4)])
def test_16_bit_png_keeps_every_bit(tmp_path, colour_type, n_channels):
    pixels = np.random.default_rng(1).integers(0, 2**16, (6, 7, n_channels))
    (tmp_path / "a.png").write_bytes(png_bytes(7, 6, colour_type, pixels))
    raster = read(tmp_path / "a.png")
    if n_channels % 2:
        assert_array_equal(raster.pixels, pixels)
    else:
        assert_array_equal(raster.pixels, pixels[..., :-1])
        assert_allclose(raster.alpha, pixels[..., -1] / 65535, rtol=1e-6)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_opaque_alpha_is_dropped(tmp_path, suffix):
    Image.fromarray(RGB).convert("RGBA").save(tmp_path / f"a{suffix}")
    raster = read(tmp_path / f"a{suffix}")
    assert raster.alpha is None
    assert_array_equal(raster.pixels, RGB)


@pytest.mark.parametrize("compression", [None, "tiff_lzw", "tiff_adobe_deflate"])
def test_pages_are_planes(tmp_path, compression):
    first, *rest = map(Image.fromarray, VOLUME)
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, compression=compression)
    assert_array_equal(read(tmp_path / "a.tif").pixels[..., 0], VOLUME)


def test_appended_pages_are_planes(tmp_path):
    for plane in VOLUME:
        tifffile.imwrite(tmp_path / "a.tif", plane.astype(np.int16) - 1000, append=True)
    assert_array_equal(read(tmp_path / "a.tif").pixels[..., 0], VOLUME.astype(int) - 1000)


def test_tiff_channels_go_last(tmp_path):
    stack = np.stack([VOLUME, VOLUME // 2], axis=1)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    assert_array_equal(read(tmp_path / "a.tif").pixels, np.moveaxis(stack, 1, -1))
    planar = np.moveaxis(RGB, -1, 0)
    tifffile.imwrite(tmp_path / "b.tif", planar, photometric="rgb", planarconfig="separate")
    assert_array_equal(read(tmp_path / "b.tif").pixels, RGB)


def test_npy(tmp_path):
    np.save(tmp_path / "rgb.npy", RGB)
    np.save(tmp_path / "volume.npy", VOLUME)
    np.save(tmp_path / "line.npy", np.arange(3))
    assert_array_equal(read(tmp_path / "rgb.npy").pixels, RGB)
    assert_array_equal(read(tmp_path / "volume.npy").pixels[..., 0], VOLUME)
    with pytest.raises(ValueError, match="neither an image nor a volume"):
        read(tmp_path / "line.npy")


def test_limit_is_applied_to_the_header(tmp_path):
    (tmp_path / "a.png").write_bytes(png_bytes(60_000, 50_000, 0, []))
    with pytest.raises(ValueError, match=r"60000 x 50000 .* limit of 1,000,000.*--max-pixels"):
        read(tmp_path / "a.png")


def test_limit_counts_all_planes(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VOLUME)
    assert read(tmp_path / "a.tif", VOLUME.size).shape == VOLUME.shape
    with pytest.raises(ValueError, match="past the limit"):
        read(tmp_path / "a.tif", VOLUME.size - 1)


def test_limit_overrules_pillows(tmp_path, monkeypatch):
    Image.fromarray(RGB).save(tmp_path / "a.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert read(tmp_path / "a.png").shape == (12, 20)
    assert Image.MAX_IMAGE_PIXELS == 10


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".tif"])
@pytest.mark.parametrize("kept", [0, 0.02, 0.5, 0.9])
def test_truncated_files(tmp_path, suffix, kept):
    path = tmp_path / f"a{suffix}"
    first, *rest = map(Image.fromarray, np.tile(VOLUME, (4, 4)).astype(np.uint8))
    first.save(path, **({"save_all": True, "append_images": rest} if suffix == ".tif" else {}))
    whole = path.read_bytes()
    path.write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(ValueError, match="damaged"):
        read(path)
