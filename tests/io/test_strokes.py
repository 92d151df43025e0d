import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageDraw, ImageFilter
from scipy import ndimage
from skimage import data

from skmnp.io._read import Raster, read_raster
from skmnp.io._strokes import read_marks

SIZE = (160, 120)
PHOTO = Raster(data.astronaut()[:120, 150:310])
# The background, then two objects.
PATHS = [[(10, 105), (12, 10), (148, 14), (145, 108)], [(50, 45), (65, 85)], [(95, 50), (115, 75)]]


def coverage(path, width, blur=None):
    """Draw a hard stroke, or with `blur` a smooth one."""
    scale = 1 if blur is None else 4
    image = Image.new("L", (SIZE[0] * scale, SIZE[1] * scale))
    ImageDraw.Draw(image).line([(x * scale, y * scale) for x, y in path], 255, width * scale)
    return image.reduce(scale).filter(ImageFilter.GaussianBlur(blur or 0))


def painted(layer, colours, width=5, blur=None):
    image = layer if isinstance(layer, Image.Image) else Image.new("RGBA", SIZE, layer)
    for path, colour in zip(PATHS, colours, strict=False):
        paint = Image.new("RGBA", SIZE, colour)
        paint.putalpha(coverage(path, width, blur))
        image = Image.alpha_composite(image, paint)
    return image


def truth(n_labels, width=5):
    marks = np.full(SIZE[::-1], -1)
    for label in range(n_labels):
        marks[np.asarray(coverage(PATHS[label], width)) > 0] = label
    return marks


@pytest.fixture
def decode(tmp_path):
    def decode(image, *args, suffix=".png", **kwargs):
        image.save(tmp_path / f"strokes{suffix}")
        return read_marks(read_raster(tmp_path / f"strokes{suffix}", 10**6), PHOTO, *args, **kwargs)

    return decode


def assert_same_strokes(marks, expected):
    assert_array_equal(np.unique(marks), np.unique(expected))
    for label in range(expected.max() + 1):
        assert ndimage.binary_dilation(expected == label, iterations=3)[marks == label].all()
        assert (marks == label).sum() > 0.4 * (expected == label).sum()


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    "levels", [(1, 2, 0), (2, 1, 0), (128, 255, 0), (0, 255, 128), (0, 99, 255)]
)
def test_grey_levels(decode, levels, dtype):
    marks, inks = decode(Image.fromarray(np.array(levels, dtype)[truth(2)]))
    assert_array_equal(marks, truth(2))
    assert [str(inks[0]), str(inks[1])] == [f"grey {level}" for level in levels[:2]]


def test_palette_indices_count_even_when_colours_repeat(decode):
    image = Image.fromarray(np.array([3, 1, 2, 0], np.uint8)[truth(3)])
    image.putpalette([0, 0, 0, 255, 0, 0, 255, 0, 0, 0, 0, 255])
    marks, inks = decode(image)
    assert_array_equal(marks, truth(3))
    assert str(inks[0]) == "index 3 (#0000ff)"
    assert_array_equal(decode(image, ["3", "2", "1"])[0], np.array([0, 2, 1, -1])[truth(3)])


@pytest.mark.parametrize("layer", [(0, 0, 0, 0), "white", "black", "#808080"])
@pytest.mark.parametrize(("width", "blur"), [(5, None), (5, 0), (2, 0), (7, 2)])
def test_colours_on_a_layer(decode, layer, width, blur):
    marks, _ = decode(painted(layer, ["red", "blue", "lime"], width, blur))
    assert_same_strokes(marks, truth(3, width))


@pytest.mark.parametrize(
    ("layer", "colours"),
    [
        ((0, 0, 0, 0), ["black", "white"]),
        ("#808080", ["black", "white"]),
        ("black", ["gray", "white"]),
        ("white", ["black", "yellow"]),
        ("white", ["red", "orange"]),
    ],
)
def test_soft_strokes_of_awkward_colours(decode, layer, colours):
    assert_same_strokes(decode(painted(layer, colours, blur=1))[0], truth(2))


@pytest.mark.parametrize("layer", ["white", "black"])
def test_jpeg_noise_is_not_paint(decode, layer):
    image = painted(layer, ["red", "blue"], blur=0).convert("RGB")
    assert_same_strokes(decode(image, suffix=".jpg")[0], truth(2))


def test_soft_strokes_in_a_small_palette(decode):
    image = painted("white", ["red", "blue"], blur=1).convert("RGB").quantize(16)
    assert_same_strokes(decode(image)[0], truth(2))


@pytest.mark.parametrize("layer", [(0, 0, 0, 0), "white"])
def test_crossing_soft_strokes_make_no_third_label(decode, layer):
    paint = Image.new("RGBA", SIZE, "blue")
    paint.putalpha(coverage([(2, 60), (60, 60)], 7, blur=1.5))
    _, inks = decode(Image.alpha_composite(painted(layer, ["red"], 7, blur=1.5), paint))
    assert len(inks) == 2


@pytest.mark.parametrize("suffix", [".png", ".jpg"])
@pytest.mark.parametrize("blur", [None, 0])
def test_strokes_on_the_photograph(decode, blur, suffix):
    image = painted(Image.fromarray(PHOTO.pixels).convert("RGBA"), ["blue", "lime"], blur=blur)
    assert_same_strokes(decode(image.convert("RGB"), suffix=suffix)[0], truth(2))


def test_touching_strokes_on_a_compressed_photograph(decode):
    image = Image.fromarray(PHOTO.pixels)
    image.paste("blue", (20, 50, 80, 56))
    image.paste("lime", (80, 50, 140, 56))
    with pytest.raises(ValueError, match="save it as PNG"):
        decode(image, suffix=".jpg")


def test_four_pixels_beside_a_long_soft_stroke(decode):
    image = painted("white", ["red"], blur=1)
    image.paste("blue", (80, 60, 82, 62))
    assert (decode(image)[0] == 1).sum() == 4


def test_trimap_whose_band_is_thin(decode):
    trimap = np.zeros(SIZE[::-1], np.uint8)
    trimap[30:90, 30:130], trimap[34:86, 34:126] = 128, 255
    marks, _ = decode(Image.fromarray(trimap))
    assert_array_equal(marks, np.select([trimap == 0, trimap == 255], [0, 1], -1))


def test_fully_marked(decode):
    full = np.zeros(SIZE[::-1], np.uint8)
    full[30:90, 30:130] = 1
    assert_array_equal(decode(Image.fromarray(full + 1))[0], full)
    assert_array_equal(decode(Image.fromarray(full * 255), unmarked="none")[0], full)


def test_names_choose_the_labels(decode):
    image = painted("white", ["#e02020", "green"], blur=1)
    swapped = np.array([1, 0, -1])[truth(2)]
    assert_same_strokes(decode(image, ["green", "red"])[0], swapped)
    assert_same_strokes(decode(image, ["#008000"])[0], swapped)
    assert sorted(decode(image, ["red", "blue", "green"])[1]) == [0, 2]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["cyan"], "does not fit.*#ff0000"),
        (["red", "red"], "does not fit"),
        (["rde"], "not a colour"),
    ],
)
def test_wrong_names(decode, names, message):
    with pytest.raises(ValueError, match=message):
        decode(painted("white", ["red", "blue"]), names)


@pytest.mark.parametrize("layer", [(0, 0, 0, 0), "white"])
def test_blank_layer(decode, layer):
    with pytest.raises(ValueError, match="no strokes"):
        decode(painted(layer, []))


def test_another_photograph(decode):
    with pytest.raises(ValueError, match="looks like a picture"):
        decode(Image.fromarray(data.coffee()[:120, :160]))
