import os

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms

from skmnp import io

LABELS = np.arange(600).reshape(20, 30)
RGB = np.random.default_rng(0).integers(0, 256, (20, 30, 3), np.uint8)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def load(name):
    return np.load(name) if name.endswith(".npy") else np.asarray(Image.open(name))


@pytest.mark.parametrize("suffix", [".png", ".bmp", ".tif", ".npy"])
def test_values_are_stored_as_they_are(suffix):
    for labels in (
        LABELS % 2,
        LABELS % 256,
        LABELS % 7 * 1.0,
        *[LABELS * 100] * (suffix != ".bmp"),
    ):
        io.write_labels(f"new/a{suffix}", labels)
        assert_array_equal(load(f"new/a{suffix}"), labels)
    io.write_labels(f"a{suffix}", LABELS % 3 - 1)
    assert_array_equal(load(f"a{suffix}"), LABELS % 3 == 2)
    io.write_labels(f"a{suffix}", LABELS > 9)
    assert_array_equal(load(f"a{suffix}"), (LABELS > 9) * (1 if suffix == ".npy" else 255))


def test_no_two_labels_get_one_colour():
    io.write_labels("a.png", LABELS % 256)
    assert len(Image.open("a.png").convert("RGB").getcolors(999)) == 256


def test_the_shape_of_the_pixels_reaches_a_png():
    io.write_labels("a.png", LABELS, like=io.Geometry((3, 1)))
    assert_allclose(Image.open("a.png").info["dpi"], (600, 200), rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "labels", "like", "message"),
    [
        ("a.jpg", LABELS, None, "must end in one of"),
        ("a.bmp", LABELS, None, "BMP cannot hold the label 599"),
        ("a.png", LABELS * 999, None, "PNG cannot hold"),
        ("a.png", np.stack([LABELS] * 2), None, "a volume does not fit"),
        ("a.tif", LABELS / 2, None, "whole numbers"),
        ("a.tif", LABELS.astype(str), None, "whole numbers"),
        ("a.tif", LABELS.ravel(), None, "an image or a volume"),
        ("a.tif", LABELS.T, io.Image(RGB, -1), r"\(30, 20\), but the image \(20, 30\)"),
        ("a.tif", LABELS, io.Geometry((1, 1, 1)), "has 2 axes"),
    ],
)
def test_refusals_write_nothing(name, labels, like, message):
    with pytest.raises(ValueError, match=message):
        io.write_labels(name, labels, like)
    assert os.listdir() == []


@pytest.mark.parametrize("source", ["a.jpg", "a.png", "a.tif", "a.webp", "a.avif"])
@pytest.mark.parametrize("name", ["c.png", "c.webp", "c.tif"])
def test_a_cutout_keeps_the_colour_profile(source, name):
    Image.fromarray(RGB).save(source, icc_profile=PROFILE)
    io.write_cutout(name, LABELS > 299, io.read_image(source))
    assert Image.open(name).info["icc_profile"] == PROFILE
    assert_array_equal(load(name)[..., 3], 255 * (LABELS > 299))


def test_deep_values_under_a_profile_are_not_stretched():
    tifffile.imwrite(
        "a.tif", RGB // 2 * np.uint16(257), extratags=[(34675, 7, len(PROFILE), PROFILE)]
    )
    io.write_cutout("c.png", LABELS >= 0, io.read_image("a.tif"))
    assert_array_equal(load("c.png")[..., :3], RGB // 2)


@pytest.mark.parametrize("name", ["c.png", "c.tif"])
def test_a_grey_profile_stays_on_a_grey_file(name):
    grey = PROFILE[:16] + b"GRAY" + PROFILE[20:]
    io.write_cutout(name, LABELS >= 0, io.Image(RGB[..., 0], icc_profile=grey))
    assert (Image.open(name).mode, Image.open(name).info["icc_profile"]) == ("LA", grey)


def test_no_data_does_not_darken_an_overlay():
    heights = np.where(LABELS < 30, -9999, LABELS).astype(np.float32)
    io.write_overlay("o.png", LABELS >= 0, io.Image(heights, alpha=1.0 * (LABELS >= 30)))
    assert load("o.png")[1:].min() == 0
