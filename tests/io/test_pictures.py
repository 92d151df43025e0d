"""Photographs, Netpbm and NumPy files, from writers other than the decoder where there is one."""

import pickle
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from skmnp import MNPSegmenter
from skmnp.io import read_image

RNG = np.random.default_rng(0)
RGB = RNG.integers(0, 256, (12, 20, 3), np.uint8)
DEEP = RNG.integers(0, 2**16, (12, 20, 4), np.uint16)


def png_bytes(pixels, colour_type, *chunks):
    def chunk(name, data):
        return struct.pack(">I", len(data)) + name + data + zlib.crc32(name + data).to_bytes(4)

    header = struct.pack(">IIBBBBB", *pixels.shape[1::-1], 16, colour_type, 0, 0, 0)
    data = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels))
    parts = [(b"IHDR", header), *chunks, (b"IDAT", data), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts)


def read_bytes(content, name="picture"):
    Path(name).write_bytes(content)
    return read_image(name)


@pytest.mark.parametrize("mode", ["L", "RGB"])
@pytest.mark.parametrize("name", ["a.png", "a.bmp", "a.ppm", "a.tga", "a.jp2", "a.j2k", "猫 é.PNG"])
def test_lossless_formats(name, mode):
    picture = Image.fromarray(RGB).convert(mode)
    picture.save(name)
    image = read_image(name)
    assert_array_equal(image, np.asarray(picture), strict=True)
    assert (image.channel_axis, image.grid_shape) == (-1 if mode == "RGB" else None, (12, 20))
    assert (image.spacing, image.mask, image.lossy) == (None, None, False)


@pytest.mark.parametrize("n_channels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("codec", "bits", "options"),
    [
        ("png", 8, {}),
        ("png", 16, {}),
        ("jpeg2k", 8, {"level": 0}),
        ("jpeg2k", 12, {"level": 0, "bitspersample": 12}),
        ("jpeg2k", 16, {"level": 0}),
        ("avif", 10, {"level": 100, "bitspersample": 10, "speed": 10}),
    ],
)
def test_every_bit_is_kept(codec, bits, options, n_channels):
    samples = (DEEP[..., :n_channels] >> 16 - bits).astype(np.uint8 if bits == 8 else np.uint16)
    image = read_bytes(getattr(imagecodecs, f"{codec}_encode")(samples.squeeze(), **options))
    if n_channels % 2 == 0:
        assert_allclose(image.alpha, samples[..., -1] / (2**bits - 1), rtol=1e-6)
        samples = samples[..., :-1]
    assert_array_equal(image.channels, samples, strict=True)


def test_lossless_webp_and_12_bit_jpeg():
    image = read_bytes(imagecodecs.webp_encode(RGB, lossless=True))
    assert_array_equal(image, RGB)
    assert not image.lossy
    ramp = np.add.outer(np.arange(16) * 150, np.arange(24) * 40).astype(np.uint16)
    assert_allclose(read_bytes(imagecodecs.jpeg8_encode(ramp, 100, bitspersample=12)), ramp, atol=2)


def test_deep_png_with_a_transparent_colour_and_a_rotation():
    exif = Image.Exif()
    exif[274] = 3
    chunks = (b"tRNS", DEEP[0, 0, :3].astype(">u2").tobytes()), (b"eXIf", exif.tobytes()[6:])
    image = read_bytes(png_bytes(DEEP[..., :3], 2, *chunks))
    assert_array_equal(image, DEEP[::-1, ::-1, :3])
    assert np.argwhere(~image.mask).tolist() == [[11, 19]]


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp", ".avif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(suffix, orientation):
    upright = np.add.outer(np.arange(16) * 9, np.arange(24) * 4).astype(np.uint8)
    turned = [upright, upright[:, ::-1], upright[::-1, ::-1], upright[::-1], upright.T]
    turned += [np.rot90(upright), upright[::-1, ::-1].T, np.rot90(upright, 3)]
    exif = Image.Exif()
    exif[274] = orientation
    options = {} if suffix == ".tif" else {"quality": 95, "speed": 10}
    Image.fromarray(turned[orientation - 1]).save(f"a{suffix}", exif=exif, **options)
    assert_allclose(read_image(f"a{suffix}").channels[..., 0], upright, atol=6)


def test_broken_exif_does_not_spoil_a_photograph():
    Image.fromarray(RGB).save("a.jpg", exif=b"Exif\0\0nonsense")
    assert read_image("a.jpg").shape == RGB.shape


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_cmyk(suffix):
    Image.new("CMYK", (8, 8), (0, 255, 255, 0)).save(f"a{suffix}", icc_profile=b"for CMYK")
    image = read_image(f"a{suffix}")
    assert_allclose(image[0, 0], [255, 0, 0], atol=3)
    assert image.icc_profile is None


@pytest.mark.parametrize("suffix", [".png", ".gif", ".tif", ".bmp"])
def test_palette(suffix):
    picture = Image.fromarray(RGB).quantize(8)
    picture.save(f"a{suffix}")
    image = read_image(f"a{suffix}")
    assert_array_equal(image, picture.convert("RGB"))
    assert_array_equal(image.stored, picture)


@pytest.mark.parametrize("kind", ["MPO", "GIF", "PNG", "WEBP"])
def test_of_several_frames_the_first_is_read(kind):
    first, second = Image.new("RGB", (16, 8), "red"), Image.new("RGB", (16, 8), "blue")
    first.save("a", kind, save_all=True, append_images=[second])
    assert_allclose(read_image("a")[4, 4], [255, 0, 0], atol=3)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp"])
def test_pixels_that_are_not_square(suffix):
    Image.fromarray(RGB).save(f"a{suffix}", dpi=(300, 100))
    assert_allclose(read_image(f"a{suffix}").spacing, (3, 1), rtol=1e-3)


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n", b" # a comment\n"])
@pytest.mark.parametrize("maximum", [255, 1023, 65535])
@pytest.mark.parametrize("magic", [2, 3, 5, 6])
def test_netpbm(magic, maximum, line_end):
    pixels = (DEEP[..., :3] if magic % 3 == 0 else DEEP[..., 0]) & maximum
    body = pixels.astype(">u2" if maximum > 255 else "u1").tobytes()
    if magic < 4:
        body = line_end.join(b"%d" % value for value in pixels.flat)
    header = line_end.join([b"P%d" % magic, b"20 12", b"%d" % maximum])
    assert_array_equal(read_bytes(header + line_end[line_end.startswith(b" ") :] + body), pixels)


def test_further_netpbm_kinds():
    bits = RGB[..., 0] > 127
    Image.fromarray(bits).save("a.pbm")
    assert_array_equal(read_image("a.pbm"), 255 * bits)
    assert_array_equal(read_bytes(b"P1 3 2\n010\n1 1 0"), [[255, 0, 255], [0, 0, 255]])
    labels = read_bytes(b"\xef\xbb\xbfP2 3 1 2\n0 1 2")
    assert (labels.stored.tolist(), labels.pixels.tolist()) == ([[0, 1, 2]], [[0, 128, 255]])
    floats = np.array([[1.5, -2], [3, 4e9]])
    assert_array_equal(
        read_bytes(b"Pf\n2 2\n-1.0\n" + floats[::-1].astype("<f4").tobytes()), floats
    )
    header = b"P7\nWIDTH 20\nHEIGHT 12\nDEPTH 4\nMAXVAL 65535\nTUPLTYPE RGB_ALPHA\nENDHDR\n"
    image = read_bytes(header + DEEP.astype(">u2").tobytes())
    assert_array_equal(image, DEEP[..., :3])
    assert_allclose(image.alpha, DEEP[..., 3] / 65535, rtol=1e-6)


@pytest.mark.parametrize(
    ("shape", "axis", "grid"),
    [
        ((6, 7), None, (6, 7)),
        ((6, 7, 1), None, (6, 7)),
        ((6, 7, 3), None, (6, 7)),
        ((6, 7, 3), "none", (6, 7, 3)),
        ((6, 7, 8), None, (6, 7, 8)),
        ((6, 7, 8), 0, (7, 8)),
        ((5, 6, 7, 2), None, (5, 6, 7)),
        ((2, 5, 6, 7), 0, (5, 6, 7)),
        ((1, 5, 6, 7), 0, (5, 6, 7)),
    ],
)
def test_npy(shape, axis, grid):
    array = np.asfortranarray(RNG.random(shape).astype(">f4"))
    np.save("a.npy", array)
    image = read_image("a.npy", channel_axis=axis)
    assert image.grid_shape == grid
    assert_array_equal(image, (np.moveaxis(array, 0, -1) if axis == 0 else array).squeeze())


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.arange(3), "neither an image nor a volume"),
        (np.zeros((0, 3)), "neither an image nor a volume"),
        (np.ones((2, 2), complex), "complex128, not real numbers"),
        (np.array([[{}]]), "Python objects"),
    ],
)
def test_arrays_that_are_no_images(array, message):
    np.save("a.npy", array)
    with pytest.raises(ValueError, match=message):
        read_image("a.npy")


def test_content_decides_the_format():
    Image.fromarray(RGB).save("a.tif", "PNG")
    assert_array_equal(read_image("a.tif"), RGB)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.jpg", b"\0\0\0\x18ftypheic\0\0\0\0mif1heic", "HEIC is not read; convert it to PNG"),
        ("a", b"%PDF-1.7", "PDF is not read"),
        ("a.svg", b'<?xml version="1.0"?>\n<svg>', "SVG is not read"),
        ("a.NEF", b"MM\0*\0\0\0\x08", "camera raw is not read"),
        ("a.czi", b"ZISRAWFILE", "CZI is not read; convert it to OME-TIFF"),
        ("a.mha", b"ObjectType = Image", "MetaImage is not read; convert it to NIfTI"),
        ("a.png", b"", "not an image in a known format"),
    ],
)
def test_other_formats_are_named(name, content, message):
    with pytest.raises(ValueError, match=message):
        read_bytes(content, name)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".gif", ".webp", ".ppm", ".jp2"])
@pytest.mark.parametrize("kept", [0.01, 0.5, 0.9])
def test_truncated_files(suffix, kept):
    Image.fromarray(np.random.default_rng(1).integers(0, 256, (48, 80, 3), np.uint8)).save(
        f"a{suffix}"
    )
    whole = Path(f"a{suffix}").read_bytes()
    with pytest.raises(ValueError, match="damaged"):
        read_bytes(whole[: int(kept * len(whole))])


def test_an_image_works_as_an_array():
    Image.fromarray(np.array([[1, 2, 8, 9, 2], [2, 1, 9, 8, 1]], np.uint8)).save("a.png")
    image = pickle.loads(pickle.dumps(read_image("a.png")))
    assert (len(image), image.ndim, image[1, 2], np.max(image)) == (2, 2, 9, 9)
    assert np.asarray(image, float).dtype == float
    marks = np.array([[0, -1, 1, -1, -1], [-1, -1, -1, -1, 0]])
    assert_array_equal(MNPSegmenter().fit(image, marks).labels_, image > 5)
