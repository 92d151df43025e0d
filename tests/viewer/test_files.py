"""Layers from files, and labels to files, with their geometry."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from skmnp.io import Geometry, Image, read_image

pytest.importorskip("napari")

from napari.components import ViewerModel

from skmnp.napari import _files
from skmnp.napari._workspace import Workspace

pytestmark = pytest.mark.usefixtures("plugins")

VOLUME = np.random.default_rng(0).integers(0, 999, (5, 8, 9), dtype=np.uint16)
# Oblique, with voxels of 0.5 x 1 x 3.
AFFINE = np.array([[0.3, -0.8, 0, 10], [0.4, 0.6, 0, -20], [0, 0, 3, 30], [0, 0, 0, 1]])


def result_over(viewer):
    space = Workspace(viewer, viewer.layers[0])
    space.show((VOLUME > 500) * np.uint8(2))
    return space.result


@pytest.mark.parametrize("route", ["button", "menu"])
def test_labels_overlay_the_nifti_file(tmp_path, route):
    nibabel = pytest.importorskip("nibabel")
    source, target = str(tmp_path / "scan.v1.nii.gz"), str(tmp_path / "labels.nii.gz")
    nibabel.save(nibabel.Nifti1Image(VOLUME.T, AFFINE), source)
    viewer = ViewerModel()
    (image,) = viewer.open(source, plugin="skmnp")
    assert image.name == "scan.v1"
    assert_allclose(image.scale, (3, 1, 0.5), rtol=1e-6)
    assert _files.suggested_path(image) == str(tmp_path / "scan.v1-labels.nii.gz")
    image.scale = (6, 1, 1)
    if route == "button":
        _files.save(target, result_over(viewer), image)
    else:
        result_over(viewer).save(target, plugin="skmnp")
    saved = nibabel.load(target)
    assert_array_equal(np.asarray(saved.dataobj).T, 2 * (VOLUME > 500))
    assert_allclose(saved.affine, AFFINE, atol=1e-5)


@pytest.mark.parametrize(("change", "spacing"), [(None, 4), ("scale", 7), ("data", None)])
def test_a_tiff_that_napari_opened_keeps_its_spacing_unless_changed(tmp_path, change, spacing):
    metadata = {"axes": "ZYX", "spacing": 4, "unit": "um"}
    tifffile.imwrite(tmp_path / "in.tif", VOLUME, imagej=True, resolution=(2, 2), metadata=metadata)
    viewer = ViewerModel()
    (image,) = viewer.open(tmp_path / "in.tif", plugin="napari")
    if change:
        setattr(image, change, {"scale": (7, 1, 1), "data": VOLUME[::-1]}[change])
    _files.save(tmp_path / "out.tif", result_over(viewer), image)
    saved = read_image(tmp_path / "out.tif")
    assert (saved.spacing and saved.spacing[0]) == spacing


def test_an_array_is_saved_with_the_scale_and_units_of_its_layer(tmp_path):
    viewer = ViewerModel()
    image = viewer.add_image(VOLUME, scale=(2, 250, 250), units=("um", "nm", "nm"))
    _files.save(tmp_path / "button.tif", result_over(viewer), image)
    result_over(viewer).save(str(tmp_path / "menu.tif"), plugin="skmnp")
    for name in ("button.tif", "menu.tif"):
        saved = read_image(tmp_path / name)
        assert_allclose(saved.spacing, (2000, 250, 250))
        assert saved.geometry.unit == "nm"


@pytest.mark.parametrize(("n_channels", "n_layers"), [(2, 2), (3, 1), (4, 4)])
def test_all_channels_of_a_file_are_cut_and_its_transparent_pixels_left_out(n_channels, n_layers):
    pixels = np.random.default_rng(0).random((8, 9, n_channels))
    file = Image(pixels, -1, Geometry((2.0, 1.0), "um"), alpha=np.tri(8, 9))
    viewer = ViewerModel()
    viewer.add_image(pixels, **_files.layer_options(file))
    assert len(viewer.layers) == n_layers
    problem = Workspace(viewer, viewer.layers[-1]).problem({})
    assert problem.pixels is pixels
    assert (problem.channel_axis, problem.has_alpha, problem.spacing) == (-1, False, (2, 1))
    assert_array_equal(problem.mask, np.tri(8, 9))
    flipped = viewer.layers[-1].data = viewer.layers[-1].data[::-1]
    problem = Workspace(viewer, viewer.layers[-1]).problem({})
    assert problem.pixels is flipped
    assert problem.mask is None
