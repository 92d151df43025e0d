"""Files that are opened and written block by block. Zarr's own calls write and check them."""

import json
import pickle
import tracemalloc

import numpy as np
import pytest
import tifffile

from skmnp import io
from skmnp.io import _open_volume, _write_volume

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
zarr = pytest.importorskip("zarr")

VOXELS = np.random.default_rng(0).integers(0, 4000, (5, 12, 9), np.uint16)
SPACE = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
TIME, CHANNEL = {"name": "t", "type": "time", "unit": "second"}, {"name": "c", "type": "channel"}


def scale(*steps):
    return {"type": "scale", "scale": list(steps)}


def ome_zarr(path, array, axes=None, moves=None, version=2, **more):
    """Write a pyramid of two levels."""
    levels = [{"path": "s0"}, {"path": "s1"}]
    if moves:
        halved = scale(*moves[0]["scale"][:-1], 2 * moves[0]["scale"][-1])
        levels[0]["coordinateTransformations"], levels[1]["coordinateTransformations"] = (
            moves,
            [halved],
        )
    metadata = {"multiscales": [{"datasets": levels, **({"axes": axes} if axes else {}), **more}]}
    attributes = metadata if version == 2 else {"ome": {"version": "0.5", **metadata}}
    group = zarr.create_group(path, zarr_format=version, attributes=attributes)
    group.create_array("s0", data=array, chunks=(4,) * array.ndim)
    group.create_array("s1", data=array[..., ::2])
    return path


def plain(path, array, **options):
    zarr.create_array(path, data=array, chunks=(4,) * array.ndim, **options)
    return path


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_gives_its_finest_level_without_its_single_axes(tmp_path, version):
    moves = [scale(9, 1, 2.5, 0.5, 0.25)]
    path = ome_zarr(
        tmp_path / "a.zarr", VOXELS[None, None], [TIME, CHANNEL, *SPACE], moves, version
    )
    volume = pickle.loads(pickle.dumps(io.open_volume(path)))
    np.testing.assert_array_equal(volume, VOXELS)
    assert (volume.channel_axis, volume.spacing, volume.geometry.unit) == (
        None,
        (2.5, 0.5, 0.25),
        "um",
    )
    coarse = io.open_volume(path / "s1")
    assert coarse.shape == (5, 12, 5) and coarse.spacing == (2.5, 0.5, 0.5)


def test_channels_mixed_units_and_a_scale_of_the_whole_pyramid(tmp_path):
    axes = [CHANNEL, SPACE[0], *({**axis, "unit": "nanometer"} for axis in SPACE[1:])]
    more = {"coordinateTransformations": [scale(1, 2, 1, 1)]}
    path = ome_zarr(
        tmp_path / "a.zarr", np.stack([VOXELS] * 6), axes, [scale(1, 1, 80, 80)], **more
    )
    volume = io.open_volume(path)
    assert (volume.channel_axis, volume.grid_shape, volume.geometry.unit) == (0, (5, 12, 9), "nm")
    assert volume.spacing == pytest.approx((2000, 80, 80))


@pytest.mark.parametrize("axes", [None, list("tczyx")])
def test_early_versions_and_the_layout_of_bioformats(tmp_path, axes):
    zarr.create_group(tmp_path / "a.zarr", zarr_format=2).create_group("OME")
    ome_zarr(tmp_path / "a.zarr" / "0", VOXELS[None, None, :1], axes)
    volume = io.open_volume(tmp_path / "a.zarr")
    np.testing.assert_array_equal(volume, VOXELS[:1])
    assert volume.spacing is None


@pytest.mark.parametrize(
    ("shape", "options", "asked", "axis"),
    [
        ((3, 8, 8), {}, None, None),
        ((3, 8, 8), {}, 0, 0),
        ((8, 8, 3), {}, None, 2),
        ((8, 8, 3), {}, "none", None),
        ((2, 8, 8, 8), {}, None, 0),
        ((8, 8, 3), {"dimension_names": list("zyx")}, None, None),
        ((8, 7, 8), {"dimension_names": list("ycx")}, None, 1),
    ],
)
def test_the_channels_of_a_plain_array(tmp_path, shape, options, asked, axis):
    path = plain(tmp_path / "a.zarr", np.ones(shape), **options)
    assert io.open_volume(path, channel_axis=asked).channel_axis == axis


@pytest.mark.parametrize(
    ("array", "attributes", "spacing"),
    [
        (VOXELS, {"voxel_size": [40, 4, 4]}, (40, 4, 4)),
        (np.stack([VOXELS] * 2), {"resolution": [40, 4, 4]}, (40, 4, 4)),
        (VOXELS, {"resolution": "high"}, None),
        (VOXELS, {"spacing": [1, 2]}, None),
    ],
)
def test_the_voxel_size_of_a_plain_array(tmp_path, array, attributes, spacing):
    assert (
        io.open_volume(plain(tmp_path / "a.zarr", array, attributes=attributes)).spacing == spacing
    )


@pytest.mark.parametrize(
    "index", [3, -1, np.s_[1:4, 2], np.s_[::-2, :, 7:1:-3], np.s_[2:2], np.s_[:, -3:99, 0]], ids=str
)
def test_slicing_is_numpys(tmp_path, index):
    volume = io.open_volume(plain(tmp_path / "a.zarr", VOXELS))
    np.testing.assert_array_equal(volume[index], VOXELS[index], strict=True)


def test_zarr_that_is_not_one_volume_is_refused_by_name(tmp_path):
    with pytest.raises(ValueError, match="2 time points"):
        io.open_volume(ome_zarr(tmp_path / "t.zarr", np.stack([VOXELS] * 2), [TIME, *SPACE]))
    with pytest.raises(ValueError, match=r"4 spatial axes.*--channel-axis"):
        io.open_volume(plain(tmp_path / "4.zarr", np.ones((5, 5, 5, 5))))
    group = zarr.create_group(tmp_path / "g.zarr")
    for name in "raw", "mask":
        group.create_array(name, data=VOXELS)
    with pytest.raises(ValueError, match=r"\(mask, raw\); name one, as in g.zarr/mask"):
        io.open_volume(tmp_path / "g.zarr")
    (tmp_path / "empty.zarr").mkdir()
    with pytest.raises(ValueError, match=r"not a folder that holds zarr\.json"):
        io.open_volume(tmp_path / "empty.zarr")
    with pytest.raises(FileNotFoundError):
        io.open_volume(tmp_path / "missing.zarr")


def test_a_damaged_chunk_is_named_as_damage(tmp_path):
    path = plain(tmp_path / "a.zarr", VOXELS)
    (path / "c" / "0" / "0" / "0").write_bytes(b"nonsense")
    with pytest.raises(ValueError, match="truncated or damaged"):
        io.open_volume(path)[:]


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (VOXELS, {"compression": "zlib", "tile": (16, 16)}),
        (VOXELS, {"imagej": True, "resolution": (2, 2), "metadata": {"axes": "ZYX", "spacing": 3}}),
        (np.stack([VOXELS] * 2, 1), {"ome": True, "metadata": {"axes": "ZCYX"}}),
        (VOXELS[0], {}),
    ],
)
def test_a_tiff_in_blocks_is_the_tiff_read_whole(tmp_path, monkeypatch, array, options):
    monkeypatch.setattr(_open_volume, "_SLAB_VALUES", 250)
    tifffile.imwrite(path := tmp_path / "a.tif", array, photometric="minisblack", **options)
    volume, whole = io.open_volume(path), io.read_image(path)
    np.testing.assert_array_equal(da.from_array(volume, volume.chunks).compute(), whole.pixels)
    np.testing.assert_array_equal(volume[2:4, 1:5], whole.pixels[2:4, 1:5])
    assert (volume.spacing, volume.grid_shape) == (whole.spacing, whole.grid_shape)


def test_a_box_of_a_tiff_takes_less_memory_than_its_planes(tmp_path, monkeypatch):
    monkeypatch.setattr(_open_volume, "_SLAB_VALUES", 1)
    stack = np.random.default_rng(0).integers(0, 256, (40, 400, 500), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", stack)
    volume = io.open_volume(tmp_path / "a.tif")
    tracemalloc.start()
    try:
        box, peak = volume[1:, 5:25, 7:30], tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(box, stack[1:, 5:25, 7:30])
    assert peak < stack.nbytes / 3


def test_a_plane_too_large_is_refused_from_the_header(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VOXELS)
    assert io.open_volume(tmp_path / "a.tif", max_pixels=108).shape == VOXELS.shape
    with pytest.raises(io.TooLargeError, match="convert it to OME-Zarr"):
        io.open_volume(tmp_path / "a.tif", max_pixels=107)


@pytest.mark.parametrize(
    ("blank", "outer", "inner", "options"),
    [
        (0, 1, 2, {}),
        (0, 9, 4, {}),
        (0, 1, 2, {"labels": [2, 1]}),
        (-1, 1, 0, {}),
        (255, 3, 1, {}),
        (np.nan, 0, 1, {"unmarked": "none"}),
        (7, 0, 1, {"unmarked": 7}),
        (0, 0, 5, {}),
    ],
)
def test_strokes_in_blocks_get_the_labels_of_strokes_read_whole(
    tmp_path, blank, outer, inner, options
):
    strokes = np.full((6, 20, 20), blank)
    strokes[2, [0, -1], 1:], strokes[2:4, 9:12, 10] = outer, inner
    expected = io.decode_strokes(io.Image(strokes), **options)
    found = io.open_strokes(plain(tmp_path / "a.zarr", strokes), **options)
    np.testing.assert_array_equal(found.marks, expected.marks)
    assert [p.value for p in found.legend.values()] == [p.value for p in expected.legend.values()]


def test_layers_that_do_not_fit_are_refused(tmp_path):
    cube = np.eye(6, dtype="u1") * np.ones((6, 1, 1), "u1")
    image = io.open_volume(plain(tmp_path / "a.zarr", cube, dimension_names=list("zyx")))
    with pytest.raises(ValueError, match="its axes are x, y, z"):
        io.open_strokes(plain(tmp_path / "b.zarr", cube, dimension_names=list("xyz")), image)
    with pytest.raises(ValueError, match=r"its shape is \(5, 6, 6\)"):
        io.open_mask(plain(tmp_path / "c.zarr", cube[1:]), image)
    with pytest.raises(ValueError, match="holds no strokes"):
        io.open_strokes(plain(tmp_path / "d.zarr", 0 * cube), image)
    with pytest.raises(ValueError, match="looks like a picture"):
        io.open_strokes(plain(tmp_path / "e.zarr", np.arange(1100).reshape(11, 100)))


@pytest.mark.parametrize("version", [2, 3])
def test_labels_repeat_the_place_of_an_ome_image(tmp_path, monkeypatch, version):
    monkeypatch.setattr(_write_volume, "MAX_BLOCK", 64)
    moves = [scale(1, 2.5, 0.5, 0.25), {"type": "translation", "translation": [0, 10, -4, 0]}]
    image = io.open_volume(
        ome_zarr(tmp_path / "a.zarr", VOXELS[None], [CHANNEL, *SPACE], moves, version)
    )
    io.write_volume(tmp_path / "out.zarr", da.from_array(VOXELS, (2, 7, 9)), like=image)
    group = zarr.open_group(tmp_path / "out.zarr", mode="r", zarr_format=version)
    (multiscale,) = (group.attrs if version == 2 else group.attrs["ome"])["multiscales"]
    assert multiscale["axes"] == SPACE
    assert multiscale["datasets"][0]["coordinateTransformations"] == [
        scale(2.5, 0.5, 0.25),
        {"type": "translation", "translation": [10, -4, 0]},
    ]
    np.testing.assert_array_equal(group["0"][:], VOXELS, strict=True)


def test_a_plain_array_gives_a_plain_array(tmp_path):
    image = io.open_volume(plain(tmp_path / "a.zarr", VOXELS, attributes={"voxel_size": [3, 1, 1]}))
    io.write_volume(tmp_path / "out.zarr", VOXELS > 99, like=image)
    assert json.loads((tmp_path / "out.zarr/zarr.json").read_text())["attributes"] == {
        "spacing": [3, 1, 1]
    }
    np.testing.assert_array_equal(zarr.open(tmp_path / "out.zarr")[:], VOXELS > 99)


@pytest.mark.parametrize("big", [False, True])
def test_a_tiff_is_written_in_slabs_with_its_voxel_size(tmp_path, monkeypatch, big):
    monkeypatch.setattr(_write_volume, "_SLAB_VOXELS", 250)
    monkeypatch.setattr(_write_volume, "_PLAIN_TIFF_BYTES", 0 if big else 2**31)
    io.write_volume(tmp_path / "a.tif", da.from_array(VOXELS, 3), io.Geometry((3, 0.5, 0.5), "um"))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), VOXELS)
    assert io.read_image(tmp_path / "a.tif").spacing == (3, 0.5, 0.5)


@pytest.mark.parametrize("name", ["out.zarr", "out.tif"])
@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_output_and_nothing_else(tmp_path, monkeypatch, name, error):
    monkeypatch.setattr(_write_volume, "MAX_BLOCK", 64)
    monkeypatch.setattr(_write_volume, "_SLAB_VOXELS", 108)
    calls = []

    def fail_late(block):
        calls.append(1)
        if len(calls) == 4:
            raise error
        return block + 1

    io.write_volume(tmp_path / name, VOXELS)
    labels = da.from_array(VOXELS, (1, 12, 9)).map_blocks(fail_late, meta=VOXELS[:0])
    with dask.config.set(scheduler="sync"), pytest.raises(error):
        io.write_volume(tmp_path / name, labels)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    np.testing.assert_array_equal(io.open_volume(tmp_path / name), VOXELS)
    io.write_volume(tmp_path / name, labels)
    np.testing.assert_array_equal(io.open_volume(tmp_path / name), VOXELS + 1)


def test_a_folder_that_is_not_zarr_is_never_replaced(tmp_path):
    (tmp_path / "out.zarr").mkdir()
    (tmp_path / "out.zarr" / "thesis.txt").write_text("precious")
    with pytest.raises(FileExistsError, match="is not Zarr"):
        io.write_volume(tmp_path / "out.zarr", VOXELS)
    assert (tmp_path / "out.zarr" / "thesis.txt").read_text() == "precious"
