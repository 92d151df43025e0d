import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from skmnp import io

KEPT = np.hypot(*np.ogrid[-12:12, -20:20]) < 9


def indexed(*palette):
    picture = Image.fromarray(KEPT.astype(np.uint8))
    picture.putpalette(palette)
    return picture


@pytest.mark.parametrize(
    ("name", "picture"),
    [
        *((f"m.{suffix}", Image.fromarray(KEPT)) for suffix in ("png", "tif", "bmp", "pbm", "gif")),
        *((f"m.{suffix}", Image.fromarray(np.uint8(255) * KEPT)) for suffix in ("jpg", "webp")),
        *((f"m.{suffix}", indexed(68, 1, 84, 0, 0, 0)) for suffix in ("png", "tif", "bmp", "gif")),
        ("m.png", Image.fromarray(KEPT.astype(np.uint16))),
        ("m.png", Image.fromarray(np.uint8([0, 0, 1]) * KEPT[..., None])),
        ("m.png", Image.fromarray(np.uint8([0, 0, 0, 255]) * KEPT[..., None])),
        (
            "m.png",
            Image.fromarray(np.uint8([9, 9, 9, 0]) + np.uint8([0, 0, 0, 255]) * KEPT[..., None]),
        ),
        ("m.tif", Image.fromarray(np.where(KEPT, -0.01, np.nan).astype(np.float32))),
    ],
)
def test_masks_as_pillow_writes_them(name, picture):
    picture.save(name)
    assert_array_equal(io.read_mask(name), KEPT, strict=True)


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (KEPT, {}),
        (np.uint8(255) * KEPT, {"photometric": "miniswhite"}),
        (np.uint8(3) * KEPT, {"colormap": np.arange(768, dtype="u2").reshape(3, -1)[:, ::-1] * 80}),
        (np.where(KEPT, 1, -9999).astype("i2"), {"extratags": [(42113, "s", 0, "-9999")]}),
    ],
)
def test_masks_as_tifffile_writes_them(array, options):
    tifffile.imwrite("m.tif", array, **options)
    assert_array_equal(io.read_mask("m.tif"), KEPT)


@pytest.mark.parametrize("n_planes", [3, 4])
def test_planes_that_a_writer_tagged_as_colour(n_planes):
    planes = np.stack([np.roll(KEPT, 3 * i) for i in range(n_planes)]).astype(np.uint8)
    tifffile.imwrite("m.tif", planes, photometric="rgb", planarconfig="separate")
    tifffile.imwrite("v.tif", 90 * planes + 50, photometric="rgb", planarconfig="separate")
    volume = io.read_image("v.tif").with_axes_of(io.read_image("m.tif"))
    assert_array_equal(volume, 90 * planes + 50)
    assert_array_equal(io.read_mask("m.tif", volume), planes > 0)


def test_another_value_may_leave_out_and_so_does_the_image():
    np.save("m.npy", np.where(KEPT, 0, 255))
    alpha = np.ones(KEPT.shape)
    alpha[12] = 0
    image = io.Image(np.zeros(KEPT.shape), alpha=alpha)
    assert_array_equal(io.read_mask("m.npy", image, left_out=255), KEPT & (alpha > 0))


def test_a_palette_with_white_first_gets_a_warning():
    indexed(255, 255, 255, 0, 0, 0).save("m.png")
    with pytest.warns(UserWarning, match="--left-out"):
        assert_array_equal(io.read_mask("m.png"), KEPT)
    assert_array_equal(io.read_mask("m.png", left_out=1), ~KEPT)
