import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from skmnp.io import read_image, read_mask, write_labels
from skmnp.io._tiff import open_tiff

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
RGB = RNG.integers(0, 256, (24, 40, 3), np.uint8)
GREY = RGB[..., 0]
VOLUME = RNG.integers(0, 4096, (5, 24, 40), np.uint16)


def read(array, name="a.tif", **options):
    tifffile.imwrite(name, array, **options)
    return read_image(name)


def write_pages(*pages, name="a.tif"):
    with tifffile.TiffWriter(name) as file:
        for array, options in pages:
            file.write(array, **{"metadata": None} | options)


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "zstd", "packbits", "lzma"])
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"])
@pytest.mark.parametrize("n_channels", [1, 2, 3, 5])
def test_matrix_of_codecs_depths_and_layouts(compression, dtype, n_channels):
    limits = (np.finfo if dtype[0] == "f" else np.iinfo)(dtype)
    pixels = (
        RNG.uniform(-0.5, 0.5, (2, 24, 40, n_channels)) * limits.max
        + limits.max / 2 * (limits.min == 0)
    ).astype(dtype)
    can_predict = compression in ("lzw", "zlib", "zstd")
    for planar, is_volume, options in [
        ("contig", False, {"rowsperstrip": 7}),
        ("separate", False, {"byteorder": ">", "predictor": can_predict}),
        ("contig", True, {"tile": (16, 16), "bigtiff": True, "predictor": can_predict}),
        ("separate", True, {"tile": (32, 16), "metadata": None}),
    ]:
        expected = pixels if is_volume else pixels[0]
        stored = np.moveaxis(expected, -1, -3) if planar == "separate" else expected
        image = read(
            stored.squeeze(),
            photometric="rgb" if n_channels == 3 else "minisblack",
            planarconfig=planar if n_channels > 1 else None,
            compression=compression,
            **options,
        )
        assert_array_equal(image.channels, expected, strict=True)


@pytest.mark.parametrize("compression", ["png", "jpeg2000", "webp", "jpegxl", "lerc"])
def test_lossless_image_codecs(compression):
    lossless = {"lossless": True} if compression in ("webp", "jpegxl") else {}
    assert_array_equal(read(RGB, compression=compression, compressionargs=lossless), RGB)


@pytest.mark.parametrize(
    ("mode", "compression"),
    [
        *(
            (mode, codec)
            for mode in ("1", "L", "P", "RGB", "CMYK")
            for codec in ("raw", "tiff_lzw")
        ),
        *(("1", codec) for codec in ("group3", "group4", "tiff_ccitt")),
        *((mode, "jpeg") for mode in ("L", "RGB", "YCbCr")),
        ("YCbCr", "tiff_lzw"),
    ],
)
def test_files_that_libtiff_wrote(mode, compression):
    ramp = np.add.outer(np.arange(24) * 4, np.arange(40) * 3)
    picture = Image.fromarray(np.dstack([ramp, 220 - ramp, ramp // 2]).astype(np.uint8)).convert(
        mode
    )
    picture.save("a.tif", compression=compression)
    expected = np.asarray(picture if mode in "1L" else picture.convert("RGB"), float)
    tolerance = 8 if compression == "jpeg" else 2 * (mode == "YCbCr")
    assert_allclose(read_image("a.tif").pixels.astype(float), expected, atol=tolerance)


@pytest.mark.parametrize("flag", [0, 1])
@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("metadata", [None, {}])
def test_thumbnails(flag, first, metadata):
    pages = [(RGB[::4, ::4], {"subfiletype": flag, "metadata": metadata})]
    pages.insert(first, (VOLUME, {"metadata": metadata}))
    write_pages(*pages)
    assert_array_equal(read_image("a.tif"), VOLUME)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
@pytest.mark.parametrize("subifds", [None, 2])
def test_pyramids(name, subifds):
    levels = [(VOLUME[:, ::n, ::n], {"subfiletype": 1, "metadata": {}}) for n in (2, 4)]
    write_pages((VOLUME, {"subifds": subifds, "metadata": {"axes": "ZYX"}}), *levels, name=name)
    assert_array_equal(read_image(name), VOLUME)


def test_separate_images_are_not_passed_over_in_silence():
    write_pages((GREY[:20, :9], {}), (GREY, {}))
    with pytest.warns(UserWarning, match="2 separate images"):
        assert_array_equal(read_image("a.tif"), GREY)
    write_pages(*((VOLUME + i, {"metadata": {"axes": "ZYX"}}) for i in (0, 1)), name="a.ome.tif")
    with pytest.warns(UserWarning, match="2 separate images"):
        assert_array_equal(read_image("a.ome.tif"), VOLUME)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("array", [VOLUME[0], VOLUME, RGB], ids=["grey", "volume", "colour"])
@pytest.mark.parametrize(
    "description",
    [
        '{"shape": [48, 40]}',
        '{"shape": [40, 24]}',
        '{"shape": [12, 20, 3]}',
        '{"shape": [2, 24, 40]}',
        '{"shape": [9, 24, 40], "axes": "ZYX"}',
        '{"shape": [24, 40, 3]}',
        '{"shape": [24, 40]}',
        '{"shape": broken',
        "ImageJ=1.53\nimages=8\nchannels=2\nslices=4\nhyperstack=true\n",
        "ImageJ=1.53\nimages=3\nslices=3\n",
    ],
)
def test_stale_descriptions(description, array, compression):
    image = read(array, description=description, metadata=None, compression=compression)
    assert_array_equal(image, array)


@pytest.mark.parametrize(
    "shape", [(5, 24, 40, 1), (1, 5, 24, 40), (5, 1, 24, 40), (1, 5, 1, 24, 40, 1)]
)
@pytest.mark.parametrize("compression", [None, "lzw"])
def test_singleton_axes(shape, compression):
    assert_array_equal(read(VOLUME.reshape(shape), compression=compression), VOLUME)
    assert_array_equal(read(VOLUME[:1].reshape([1 if n == 5 else n for n in shape])), VOLUME[0])


@pytest.mark.parametrize("shape", [(24, 40, 2), (5, 24, 40, 2)])
def test_two_channels_that_tifffile_stored_as_narrow_pages(shape):
    array = RNG.random(shape)
    image = read(array)
    assert image.grid_shape == shape[:-1]
    assert_array_equal(image, array)


def test_pages_written_one_at_a_time():
    for plane, compression in zip(VOLUME, [None, "lzw", None, "zlib", "lzw"], strict=True):
        tifffile.imwrite("a.tif", plane, append=True, compression=compression)
    assert_array_equal(read_image("a.tif"), VOLUME)


def test_a_volume_in_one_page():
    assert_array_equal(read(VOLUME, volumetric=True, tile=(2, 16, 16)), VOLUME)


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 65535)])
def test_min_is_white(dtype, white):
    stored = (white - GREY.astype(dtype)) * (GREY > 50)
    assert_array_equal(read(stored, photometric="miniswhite"), white - stored)
    assert_array_equal(read_mask("a.tif"), stored != 0)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_premultiplied_alpha(dtype):
    white = 1 if dtype == "f4" else np.iinfo(dtype).max
    colour, alpha = RGB / 255, RNG.choice([0, 0.4, 0.6, 1], GREY.shape)
    stored = np.dstack([colour * alpha[..., None], alpha]) * white
    stored = (stored if dtype == "f4" else stored.round()).astype(dtype)
    image = read(stored, photometric="rgb", extrasamples=["assocalpha"])
    assert_allclose(image[alpha > 0] / white, colour[alpha > 0], atol=2 / 255)
    assert_allclose(image.alpha, alpha, atol=1e-6)


def test_a_fourth_band_is_no_alpha():
    bands = np.dstack([RGB, GREY // 9])
    image = read(bands, photometric="rgb", extrasamples=["unspecified"])
    assert_array_equal(image, bands)
    assert image.mask is None


@pytest.mark.parametrize(
    ("dtype", "text"),
    [("i2", "-9999"), ("f4", "nan"), ("f4", "-3.40282346638529e+38"), ("f4", "-99.9"), ("u2", "0")],
)
def test_no_data_value(dtype, text):
    pixels = (GREY + 1.0).astype(dtype)
    pixels[GREY < 40] = max(float(text), np.finfo("f4").min)
    image = read(pixels, extratags=[(42113, "s", 0, text, True)])
    assert_array_equal(image.mask, GREY >= 40)


def test_a_mask_page():
    write_pages((RGB, {}), (GREY > 99, {"subfiletype": 4, "photometric": "mask"}))
    assert_array_equal(read_image("a.tif").mask, GREY > 99)


@pytest.mark.parametrize(
    ("axes", "kind"),
    [("ZCYX", "imagej"), ("TCYX", "imagej"), ("ZCYX", "ome"), ("CZYX", "ome"), ("CZYX", "plain")],
)
@pytest.mark.parametrize("compression", [None, "lzw"])
def test_channels_go_last(axes, kind, compression):
    stack = np.stack([VOLUME, VOLUME // 2], axis=axes.index("C"))
    options = {} if kind == "plain" else {kind: True}
    image = read(stack, metadata={"axes": axes}, compression=compression, **options)
    assert_array_equal(image, np.stack([VOLUME, VOLUME // 2], axis=-1))
    with open_tiff(Path("a.tif")) as tiff:
        assert (tiff.shape, tiff.dtype) == (image.shape, image.dtype)
        assert_array_equal(tiff.read(slice(1, 3)), image[1:3])


def test_imagej_stack_with_one_directory():
    assert_array_equal(read(VOLUME, imagej=True, truncate=True, metadata={"axes": "ZYX"}), VOLUME)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:-3000])
    with pytest.raises(ValueError, match=r"damaged.*3 of its 5 planes"):
        read_image("a.tif")


def test_time_and_depth_together_are_refused_by_name():
    with pytest.raises(ValueError, match=r"time and depth.*--channel-axis"):
        read(np.stack([VOLUME, VOLUME + 1]), imagej=True, metadata={"axes": "TZYX"})
    assert_array_equal(read_image("a.tif", channel_axis=0)[..., 1], VOLUME + 1)


def ome_xml(names, own):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{z}</UUID></TiffData>'
        for z, name in enumerate(names)
    )
    return (
        f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        f'UUID="urn:uuid:{own}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" '
        f'Type="uint16" SizeX="40" SizeY="24" SizeZ="{len(names)}" SizeC="1" SizeT="1" '
        f'PhysicalSizeX="0.5" PhysicalSizeY="0.5" PhysicalSizeZ="2000" PhysicalSizeZUnit="nm">'
        f"{planes}</Pixels></Image></OME>"
    )


@pytest.mark.parametrize("has_companion", [False, True])
def test_an_ome_set_is_read_whole_or_refused(has_companion):
    names = [f"z{z}.ome.tif" for z in range(5)]
    Path("all.companion.ome").write_text(ome_xml(names, "companion"))
    for z, name in enumerate(names):
        pointer = f'<OME UUID="urn:uuid:{z}"><BinaryOnly MetadataFile="all.companion.ome"/></OME>'
        description = pointer if has_companion else ome_xml(names, z)
        tifffile.imwrite(name, VOLUME[z], description=description, metadata=None)
    image = read_image(names[1])
    assert_array_equal(image, VOLUME)
    assert_allclose(image.spacing, (2, 0.5, 0.5))
    Path(names[3]).write_bytes(b"")
    with pytest.raises(ValueError, match=r"OME set is missing (1 of its 5 )?planes"):
        read_image(names[1])
    Path(names[3]).unlink()
    with pytest.raises(ValueError, match=r"lacks the file z3\.ome\.tif"):
        read_image(names[1])


def test_a_renamed_ome_file():
    image = read(VOLUME[0], description=ome_xml(["old.ome.tif"], "other"), metadata=None)
    assert_array_equal(image, VOLUME[0])


IMAGEJ = {"imagej": True, "resolution": (4, 2)}
SIZES = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 3}


@pytest.mark.parametrize(
    ("options", "spacing", "unit"),
    [
        ({}, None, None),
        ({"resolution": (72, 72)}, (1 / 72,) * 3, "inch"),
        ({"resolution": (40, 20), "resolutionunit": "centimeter"}, (0.025, 0.05, 0.025), "cm"),
        (IMAGEJ | {"metadata": {"axes": "ZYX", "spacing": 3, "unit": "um"}}, (3, 0.5, 0.25), "um"),
        (IMAGEJ | {"metadata": {"axes": "ZYX", "unit": "micron"}}, (1, 0.5, 0.25), "um"),
        (
            IMAGEJ
            | {"metadata": {"axes": "ZYX", "unit": "\\u00B5m", "spacing": -50, "zunit": "nm"}},
            (0.05, 0.5, 0.25),
            "um",
        ),
        (
            IMAGEJ | {"metadata": {"axes": "TYX", "unit": "mm", "spacing": 9}},
            (0.25, 0.5, 0.25),
            "mm",
        ),
        ({"imagej": True, "metadata": {"axes": "ZYX", "spacing": 4}}, (4, 1, 1), None),
        ({"ome": True, "metadata": {"axes": "ZYX", **SIZES}}, (3, 0.5, 0.25), "um"),
    ],
)
@pytest.mark.parametrize(("name", "top"), [("b.tif", 1), ("b.tif", 70_000), ("b.ome.tif", 300)])
def test_spacing_goes_from_file_to_file(options, spacing, unit, name, top):
    image = read(VOLUME, **options)
    write_labels(name, top * (VOLUME > 2000), like=image)
    assert_array_equal(tifffile.imread(name), top * (VOLUME > 2000))
    for found in (image, read_image(name)):
        assert found.spacing == (spacing and pytest.approx(spacing))
        assert found.geometry.unit == unit


def test_the_origin_goes_from_file_to_file():
    keys = {"axes": "ZYX", "unit": "um", "spacing": 3.0, "xorigin": 12.5}
    write_labels("b.tif", VOLUME > 9, like=read(VOLUME, metadata=keys, **IMAGEJ))
    with tifffile.TiffFile("b.tif") as file:
        assert (file.imagej_metadata["xorigin"], file.imagej_metadata["spacing"]) == (12.5, 3)
        assert file.pages.first.resolution == (4, 2)
    keys = {"axes": "ZYX", **SIZES, "Plane": {"PositionX": [7.5] * 5}}
    write_labels("b.tif", VOLUME > 9, like=read(VOLUME, ome=True, metadata=keys))
    assert tifffile.tiffcomment("b.tif").count('PositionX="7.5"') == 5


def test_georeferencing_goes_from_file_to_file():
    def tags(east):
        keys = (1, 1, 0, 1, 3072, 0, 1, 32633)
        place = (0, 0, 0, east, 4e6, 0)
        return [(33550, "d", 3, (10, 30, 0)), (33922, "d", 6, place), (34735, "H", 8, keys)]

    image = read(GREY, extratags=tags(5e5))
    assert image.spacing == (30, 10)
    write_labels("b.tif", GREY > 99, like=image)
    with tifffile.TiffFile("a.tif") as source, tifffile.TiffFile("b.tif") as result:
        assert result.geotiff_metadata == source.geotiff_metadata
    assert_array_equal(read_mask("b.tif", image), GREY > 99)
    with pytest.raises(ValueError, match=r"elsewhere.*--ignore-geometry"):
        read_mask(read(GREY, extratags=tags(5e5 + 10)), image)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"ome": True}, {"compression": "lzw"}])
@pytest.mark.parametrize("kept", [0.001, 0.1, 0.5, 0.8])
def test_truncated_files(options, kept):
    tifffile.imwrite("a.tif", VOLUME, **options)
    whole = Path("a.tif").read_bytes()
    Path("a.tif").write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(ValueError, match="damaged"):
        read_image("a.tif")


def test_a_broken_private_tag_does_not_spoil_the_pixels():
    tifffile.imwrite("a.tif", GREY, extratags=[(65000, "s", 0, "a maker's note", True)])
    with tifffile.TiffFile("a.tif") as file:
        entry = file.pages.first.tags[65000].offset
    with open("a.tif", "r+b") as file:
        file.seek(entry + 8)
        file.write(struct.pack("<I", 10**8))
    assert_array_equal(read_image("a.tif"), GREY)
