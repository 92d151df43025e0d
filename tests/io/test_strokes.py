import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageDraw, ImageFilter
from scipy import ndimage
from skimage import data

from skmnp import io

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SIZE = (160, 120)
PHOTO = io.Image(data.astronaut()[:120, 150:310], channel_axis=-1)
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
    def decode(image, labels=(), suffix=".png", like=PHOTO, **options):
        image.save(tmp_path / f"strokes{suffix}")
        strokes = io.decode_strokes(tmp_path / f"strokes{suffix}", like, labels=labels, **options)
        return strokes.marks, strokes.legend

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
    marks, paints = decode(Image.fromarray(np.array(levels, dtype)[truth(2)]))
    assert_array_equal(marks, truth(2))
    assert [str(paints[0]), str(paints[1])] == [f"grey {level}" for level in levels[:2]]


def test_palette_indices_count_even_when_colours_repeat(decode):
    image = Image.fromarray(np.array([3, 1, 2, 0], np.uint8)[truth(3)])
    image.putpalette([0, 0, 0, 255, 0, 0, 255, 0, 0, 0, 0, 255])
    marks, paints = decode(image)
    assert_array_equal(marks, truth(3))
    assert str(paints[0]) == "index 3 (#0000ff)"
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
    _, paints = decode(Image.alpha_composite(painted(layer, ["red"], 7, blur=1.5), paint))
    assert len(paints) == 2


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


def test_another_grey_photograph(decode):
    with pytest.raises(ValueError, match="looks like a picture"):
        decode(Image.fromarray(data.camera()[60:180, 150:310]))


def cells(n, side, gap):
    """Return a grid of labels from 1 to n, each `side` wide, and 0 in the gaps and beyond."""
    rows, columns = np.indices(SIZE[::-1])
    pitch, across = side + gap, SIZE[0] // (side + gap)
    labels = 1 + rows // pitch * across + columns // pitch
    inside = (rows % pitch < side) & (columns % pitch < side) & (columns < across * pitch)
    return labels * inside * (labels <= n)


@pytest.mark.parametrize(("side", "gap"), [(1, 3), (3, 2), (4, 0), (8, 0)])
@pytest.mark.parametrize(
    ("kind", "n"),
    [("u1", 70), ("u1", 254), ("palette", 200), ("u2", 290), ("f4", 290), ("rgb", 290)],
)
def test_hundreds_of_labels_stay_distinct(kind, n, side, gap):
    labels = cells(n, side, gap)
    colours = np.random.default_rng(0).integers(1, 256, (n + 1, 3), np.uint8)
    colours[0] = 0
    values = {"palette": np.uint8(labels), "rgb": colours[labels]}.get(kind)
    picture = Image.fromarray(labels.astype(kind) if values is None else values)
    if kind == "palette":
        picture.putpalette(colours.tobytes())
    picture.save("s.tif")
    # Bright cells on black resemble their own labels.
    strokes = io.decode_strokes(
        "s.tif",
        io.Image(np.uint8(150) * (labels > 0)),
        unmarked="black" if kind == "rgb" and side == 8 else None,
    )
    assert_array_equal(strokes.marks >= 0, labels > 0)
    assert len(strokes.legend) == len(np.unique(strokes.marks + 1000 * labels)) - 1 == n
    if kind != "rgb":
        assert_array_equal(strokes.values_of(strokes.marks), labels)


@pytest.mark.parametrize(
    "values",
    [(1, 2, 0), (1, 60_000, 0), (70_000, 70_001, 0), (0, 1, -1), (0.5, 1, 0), (0, 1, np.nan)],
)
def test_numbers_are_not_rendered(values):
    np.save("s.npy", np.array(values)[truth(2)])
    strokes = io.decode_strokes("s.npy", PHOTO)
    assert_array_equal(strokes.marks, truth(2))
    assert [paint.value for paint in strokes.legend.values()] == list(values[:2])


def test_marks_are_read_back_even_if_the_object_surrounds_the_background():
    marks = np.array([1, 0, -1])[truth(2)]
    np.save("s.npy", marks)
    assert_array_equal(io.read_strokes("s.npy"), marks)


@pytest.mark.parametrize("values", [(0, 1, 2, 3), (0, 900, 70, 80)])
def test_zero_is_unmarked_though_a_label_covers_more(values):
    strokes = np.ones(SIZE[::-1], np.uint8)
    strokes[30:90, 30:130], strokes[40:50, 40:60], strokes[70:80, 90:99] = 0, 2, 3
    np.save("s.npy", np.array(values)[strokes])
    assert_array_equal(io.read_strokes("s.npy"), strokes.astype(int) - 1)


def test_a_band_of_ones_is_ambiguous():
    trimap = np.zeros(SIZE[::-1], np.uint8)
    trimap[30:90, 30:130], trimap[34:86, 34:126] = 1, 2
    np.save("s.npy", trimap)
    with pytest.warns(UserWarning, match="--unmarked 0"):
        assert_array_equal(io.read_strokes("s.npy"), np.array([0, -1, 1])[trimap])
    assert_array_equal(io.read_strokes("s.npy", unmarked=0), trimap.astype(int) - 1)


@pytest.mark.parametrize("has_palette", [True, False])
@pytest.mark.parametrize("classes", [[15], [15, 8], [20, 1, 7]])
@pytest.mark.parametrize("size", [10, 44])
def test_pascal_voc(decode, has_palette, classes, size):
    labels = np.zeros(SIZE[::-1], np.uint8)
    for i, value in enumerate(classes):
        left = 3 + 52 * i
        labels[:, left : left + size + 6], labels[:, left + 3 : left + size + 3] = 255, value
    picture = Image.fromarray(labels)
    if has_palette:
        picture.putpalette([0, 0, 0, *[128, 0, 0] * 254, 224, 224, 192])
    expected = np.where(labels == 255, -1, np.searchsorted([0, *sorted(classes)], labels))
    assert_array_equal(decode(picture)[0], expected)


@pytest.mark.parametrize("blur", [None, 0])
@pytest.mark.parametrize("flattened", [False, True])
@pytest.mark.parametrize("margin", [4, 30, 75])
def test_strokes_on_a_partly_transparent_photograph(decode, margin, flattened, blur):
    alpha = np.full(SIZE[::-1], 255, np.uint8)
    alpha[:, -margin:], alpha[:, -margin - 2 : -margin] = 0, 120
    photo = Image.fromarray(np.dstack([PHOTO.pixels, alpha]))
    photo.save("photo.png")
    copy = painted(photo, ["blue", "lime"], blur=blur)
    if flattened:
        copy = Image.alpha_composite(Image.new("RGBA", SIZE, "white"), copy).convert("RGB")
    marks, paints = decode(copy, like=io.read_image("photo.png"))
    assert [str(paint) for paint in paints.values()] == ["#0000ff", "#00ff00"]
    assert_same_strokes(np.where(alpha == 255, marks, -1), np.where(alpha == 255, truth(2), -1))


@pytest.mark.parametrize("kind", ["drawing", "grey", "deep", "dark"])
def test_strokes_on_a_copy_of_other_images(kind):
    grey = PHOTO.pixels[..., 1] // 2
    pixels = {"drawing": grey // 50 * 40, "deep": grey * np.uint16(30), "dark": grey * (grey > 95)}
    image = io.Image(pixels.get(kind, grey))
    paints = np.array([255, 254, 0] if kind != "deep" else [65535, 65534, 0], image.dtype)
    np.save("s.npy", np.where(truth(2) < 0, image, paints[truth(2)]))
    assert_array_equal(io.read_strokes("s.npy", image), truth(2))


@pytest.mark.parametrize("blur", [None, 0])
@pytest.mark.parametrize("layer", [(0, 0, 0, 0), "white", "black", "photograph"])
@pytest.mark.parametrize(
    "colours", [("#ff0000", "#ff2800"), ("#00ff00", "#00c800"), ("#0000ff", "#4040ff")]
)
def test_like_paints_stay_apart(decode, colours, layer, blur):
    if layer == "photograph":
        layer = Image.fromarray(PHOTO.pixels).convert("RGBA")
    marks, paints = decode(painted(layer, colours, width=7, blur=blur))
    assert tuple(map(str, paints.values())) == colours
    assert_same_strokes(marks, truth(2, 7))


@pytest.mark.parametrize("layer", ["white", "photograph"])
def test_paints_that_compression_has_merged_get_a_warning(decode, layer):
    if layer == "photograph":
        layer = Image.fromarray(PHOTO.pixels).convert("RGBA")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _, paints = decode(painted(layer, ["#0000ff", "#5050ff"], 7).convert("RGB"), suffix=".jpg")
    assert len(paints) == 2 or "is taken as a shade of" in str(caught[0].message)


def test_touching_soft_strokes_of_like_paints_get_a_warning(decode):
    paint = Image.new("RGBA", SIZE, "#ff3000")
    paint.putalpha(coverage([(2, 60), (90, 60)], 9, blur=0))
    with pytest.warns(UserWarning, match="is taken as a shade of"):
        decode(Image.alpha_composite(painted("white", ["red"], 9, blur=0), paint))


def test_a_white_layer_with_a_transparent_margin(decode):
    image = painted("white", ["red", "blue"])
    image.paste((0, 0, 0, 0), (0, 112, 160, 120))
    assert_array_equal(decode(image)[0], truth(2))


def assert_marks(path, photo):
    assert_array_equal(io.read_strokes(path, like=photo, labels=["blue"]), truth(2))


@pytest.mark.parametrize("copy", ["grey", "gamma", "dimmed", "windowed"])
def test_strokes_on_a_copy_in_other_tones(tmp_path, copy):
    photo, shown = PHOTO, PHOTO.pixels / 255
    if copy == "windowed":
        photo = io.Image(data.camera()[100:220, 150:310].astype(np.int16) * 12 - 1000)
        shown = np.dstack([np.clip((photo.pixels + 600) / 2000, 0, 1)] * 3)
    shown = {"gamma": shown**0.5, "dimmed": 0.2 + shown / 2}.get(copy, shown)
    layer = Image.fromarray(np.rint(255 * shown).astype(np.uint8))
    layer = (layer.convert("L") if copy == "grey" else layer).convert("RGBA")
    painted(layer, ["blue", "lime"]).convert("RGB").save(tmp_path / "strokes.png")
    assert_marks(tmp_path / "strokes.png", photo)


@pytest.mark.parametrize("opacity", [0.4, 0.5, 0.7])
def test_translucent_paint_on_the_photograph(tmp_path, opacity):
    photo = Image.fromarray(PHOTO.pixels).convert("RGBA")
    blended = Image.blend(photo, painted(photo, ["blue", "lime"]), opacity)
    blended.convert("RGB").save(tmp_path / "strokes.png")
    assert_marks(tmp_path / "strokes.png", PHOTO)
