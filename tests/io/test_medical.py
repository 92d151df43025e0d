"""NIfTI, NRRD and DICOM. Places are compared as coordinates, worked out from each standard."""

import gzip
import itertools
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from skmnp import io
from skmnp.cli import main

nibabel, nrrd, pydicom = map(pytest.importorskip, ("nibabel", "nrrd", "pydicom"))
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Planes, rows, columns. Both libraries index the other way round.
VOLUME = np.random.default_rng(0).integers(-900, 900, (5, 6, 7), np.int16)
LABELS = np.zeros(VOLUME.shape, np.uint8)
LABELS[1, 1:5, 1], LABELS[3, 1, 5], LABELS[2, 3, 3:5] = 1, 1, 2
MARKS = LABELS.astype(int) - 1
RAS = np.eye(4)
RAS[:3, :3] = Rotation.from_euler("xz", [12, 170], degrees=True).as_matrix() * [0.5, 0.75, 2.5]
RAS[:3, 3] = 40, -12, 7
LPS = np.diag([-1, -1, 1, 1]) @ RAS


def save_nifti(name, volume=VOLUME, affine=RAS):
    nibabel.save(nibabel.Nifti1Image(volume.T, affine), name)
    return name


def save_nrrd(name, volume=VOLUME, affine=LPS, **fields):
    header = {"space": "LPS", "space directions": affine[:3, :3].T, "space origin": affine[:3, 3]}
    nrrd.write(name, volume.T, header | fields)
    return name


def dicom_slice(pixels, position=None, **fields):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SeriesInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    dataset.set_pixel_data(pixels, "MONOCHROME2", 8 * pixels.itemsize)
    dataset.update({"Modality": "CT", "StudyInstanceUID": "1.2", "FrameOfReferenceUID": "1.2.9"})
    dataset.PixelSpacing = [0.75, 0.5]
    if position is not None:
        dataset.ImagePositionPatient = [f"{x:.5f}" for x in position]
        dataset.ImageOrientationPatient = [f"{x:.6f}" for x in (LPS[:3, :2] / [0.5, 0.75]).T.flat]
    dataset.update(fields)
    return dataset


def save_dicom(folder, volume=VOLUME, affine=LPS, planes=range(5), prefix="", **fields):
    """Write a series whose names and instance numbers both give a wrong order."""
    Path(folder).mkdir(exist_ok=True, parents=True)
    for k, plane in zip(planes, volume, strict=False):
        stored = (plane + 1000 + k).astype(np.uint16)
        own = {"RescaleSlope": 1, "RescaleIntercept": -1000 - k, "InstanceNumber": 9 - k}
        dataset = dicom_slice(stored, affine[:3] @ (0, 0, k, 1), **own | fields)
        dataset.save_as(f"{folder}/{prefix}IM{3 * k % 7}", enforce_file_format=True)
    return folder


SOURCES = {
    "nifti": lambda: save_nifti("a.nii.gz"),
    "pair": lambda: save_nifti("a.hdr"),
    "nrrd": lambda: save_nrrd("a.nrrd"),
    "nhdr": lambda: save_nrrd("a.nhdr", affine=RAS, space="right-anterior-superior"),
    "dicom": lambda: save_dicom("series"),
}


@pytest.mark.parametrize("source", SOURCES)
def test_pixels_and_geometry_go_from_format_to_format(source):
    image = io.read_image(SOURCES[source]())
    assert_array_equal(image, VOLUME, strict=True)
    assert_allclose(image.spacing, (2.5, 0.75, 0.5), rtol=1e-5)
    for name in ("b.nii", "b.NII.GZ"):
        io.write_labels(name, LABELS, like=image)
        result = nibabel.load(name)
        assert_array_equal(result.dataobj, LABELS.T)
        assert_allclose(result.affine, RAS, atol=1e-4)
    for name in ("b.nrrd", "b.seg.nrrd"):
        io.write_labels(name, LABELS, like=image)
        labels, header = nrrd.read(name)
        expected = RAS if source == "nhdr" else LPS
        assert_array_equal(labels, LABELS.T)
        assert header["space"][0].upper() == ("R" if source == "nhdr" else "L")
        assert_allclose(header["space directions"].T, expected[:3, :3], atol=1e-4)
        assert_allclose(header["space origin"], expected[:3, 3], atol=1e-4)
    io.write_labels("b.tif", LABELS, like=image)
    assert_allclose(io.read_image("b.tif").spacing, image.spacing)


@pytest.mark.parametrize("kind", ["Nifti1Image", "Nifti2Image"])
@pytest.mark.parametrize("codes", [(1, 0), (0, 4), (1, 2), (0, 0)])
def test_nifti_keeps_both_transforms_and_drops_the_scaling(kind, codes):
    source = getattr(nibabel, kind)(
        VOLUME.T, None, getattr(nibabel, kind).header_class(endianness=">")
    )
    source.set_qform(np.diag([2, 3, 4, 1]), codes[0])
    source.set_sform(RAS, codes[1])
    source.header.set_xyzt_units("micron")
    source.header.set_slope_inter(0.5, 10)
    nibabel.save(source, "a.nii")
    image = io.read_image("a.nii")
    assert_array_equal(image, VOLUME * 0.5 + 10)
    assert image.geometry.unit == "um"
    io.write_labels("b.nii", LABELS, like=image)
    before, after = nibabel.load("a.nii"), nibabel.load("b.nii")
    assert_array_equal(after.get_fdata(), LABELS.T)
    assert_array_equal(after.affine, before.affine)
    assert_array_equal(after.header.get_qform(), before.header.get_qform())
    for name in ("qform_code", "sform_code", "xyzt_units", "sizeof_hdr"):
        assert after.header[name] == before.header[name]


@pytest.mark.parametrize("suffix", [".nii", ".nrrd"])
@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ((7, 6), (6, 7)),
        ((7, 6, 1), (6, 7)),
        ((7, 1, 5), (5, 1, 7)),
        ((7, 6, 3), (3, 6, 7)),
        ((7, 6, 5, 1), (5, 6, 7)),
        ((7, 6, 5, 2), (5, 6, 7, 2)),
    ],
)
def test_slices_and_channels(suffix, shape, expected):
    array = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)
    directions = np.vstack([LPS[:3, :3].T, [np.nan] * 3])[: len(shape)]
    save_nifti("a.nii", array.T)
    save_nrrd("a.nrrd", array.T, **{"space directions": directions})
    image = io.read_image(f"a{suffix}")
    assert image.shape == expected
    io.write_labels(f"b{suffix}", image.channels[..., 0], like=image)
    written = nrrd.read("b.nrrd")[0] if suffix == ".nrrd" else nibabel.load("b.nii").dataobj
    assert_array_equal(written, array[..., 0] if len(shape) == 4 else array)
    assert_allclose(io.read_image(f"b{suffix}").geometry.affine, image.geometry.affine)


@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd", ".tif"])
def test_further_outputs_keep_the_geometry(suffix):
    image = io.read_image(save_nifti("a.nii"))
    x = np.stack([VOLUME / 3, VOLUME / 7])
    io.write_norm_point(f"x{suffix}", x, image)
    io.write_cutout(f"c{suffix}", LABELS, image)
    io.write_overlay(f"o{suffix}", LABELS, image)
    assert_array_equal(io.read_image(f"x{suffix}"), np.moveaxis(x, 0, -1))
    assert_array_equal(io.read_image(f"c{suffix}").mask, LABELS > 0)
    for name in "xco":
        assert_allclose(io.read_image(name + suffix).spacing, image.spacing, rtol=1e-6)


@pytest.mark.parametrize("encoding", ["raw", "ascii", "gzip", "bzip2"])
@pytest.mark.parametrize("dtype", ["i2", ">i4", "f8"])
def test_nrrd_encodings(encoding, dtype):
    nrrd.write("a.nrrd", VOLUME.T.astype(dtype), {"encoding": encoding, "spacings": [1, 2, 3]})
    image = io.read_image("a.nrrd")
    assert_array_equal(image, VOLUME)
    assert (image.spacing, image.geometry.affine) == ((3, 2, 1), None)
    io.write_labels("b.nrrd", LABELS, like=image)
    assert nrrd.read_header("b.nrrd")["spacings"].tolist() == [1, 2, 3]


def test_nrrd_header_as_typed_on_windows():
    lines = ["NRRD0004", "# für CT", "type: short", "dimension: 3", "sizes: 7 6 5", "endian: big"]
    lines += ["encoding: raw", "byte skip: -1", "data file: größe.raw"]
    Path("a.nhdr").write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    with pytest.raises(ValueError, match=r"its data file größe.raw is missing"):
        io.read_image("a.nhdr")
    Path("größe.raw").write_bytes(b"a preamble" + VOLUME.astype(">i2").tobytes())
    assert_array_equal(io.read_image("a.nhdr"), VOLUME)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_strokes_in_every_orientation(order):
    image = io.read_image(save_dicom("series"))
    for signs in itertools.product([1, -1], repeat=3):
        turned = nibabel.Nifti1Image(LABELS.T, RAS).as_reoriented(np.column_stack([order, signs]))
        nibabel.save(turned, "s.nii")
        assert_array_equal(io.read_strokes("s.nii", image), MARKS)
        assert_array_equal(io.read_mask("s.nii", image), LABELS > 0)


def test_cropped_and_padded_layers():
    image, whole = io.read_image(save_nrrd("a.nrrd")), nibabel.Nifti1Image(LABELS.T, RAS)
    nibabel.save(whole.slicer[1:6, 4:0:-1, 1:4], "s.nii")
    assert_array_equal(io.read_strokes("s.nii", image), MARKS)
    nibabel.save(whole.slicer[:, :, 2:3], "one.nii")
    assert_array_equal(io.read_mask("one.nii", image), LABELS == 2)
    nibabel.save(whole, "s.nii")
    assert_array_equal(io.read_mask("s.nii", io.read_image("one.nii")), LABELS[2] > 0)


@pytest.mark.parametrize(
    "change",
    [
        np.diag([1, 1, 2, 1]),
        np.eye(4) + np.eye(4, k=3) / 2,
        np.eye(4) + np.eye(4, k=3),
        np.linalg.inv(RAS),
    ],
    ids=["coarser", "half a voxel off", "a voxel off", "identity"],
)
def test_layers_on_another_grid_are_refused_by_name(change):
    image = io.read_image(save_nifti("a.nii"))
    save_nifti("s.nii", LABELS, RAS @ change)
    with pytest.raises(ValueError, match=r"the image orientation LPS tilted.*--ignore-geometry"):
        io.read_strokes("s.nii", image)
    assert_array_equal(io.read_strokes(io.read_image("s.nii", ignore_geometry=True), image), MARKS)


def test_layers_without_geometry():
    image = io.read_image(save_nifti("a.nii"))
    tifffile.imwrite("s.tif", LABELS)
    np.save("s.npy", LABELS.T)
    for name in ("s.tif", "s.npy"):
        assert_array_equal(io.read_strokes(name, image), MARKS)
    np.save("cube.npy", LABELS[:, :5, :5])
    with pytest.warns(UserWarning, match="fit in two ways"):
        io.read_strokes("cube.npy", io.read_image(save_nifti("a.nii", VOLUME[:, :5, :5])))


def test_labels_that_nibabel_has_scaled():
    nibabel.save(
        nibabel.Nifti1Image(7.0 * LABELS.T + (LABELS.T == 2), RAS, dtype=np.int16), "s.nii"
    )
    assert [paint.value for paint in io.decode_strokes("s.nii").legend.values()] == [7, 15]


@pytest.mark.parametrize("n_layers", [1, 2])
def test_slicer_segmentation(n_layers):
    image = io.read_image(save_nifti("a.nii"))
    crop = LABELS[1:4, 1:5, 1:6]
    fields = {"Segment0_Name": "Liver", "Segment0_LabelValue": 1, "Segment0_Layer": 0}
    fields |= {"Segment1_Name": "Background", "Segment1_LabelValue": 2, "Segment1_Layer": 0}
    if n_layers == 2:
        crop = np.stack([crop == 1, crop == 2], axis=-1).astype(np.uint8)
        fields |= {"Segment1_LabelValue": 1, "Segment1_Layer": 1}
        fields["space directions"] = np.vstack([[np.nan] * 3, LPS[:3, :3].T])
    save_nrrd("s.seg.nrrd", crop, **fields, **{"space origin": LPS[:3] @ (1, 1, 1, 1)})
    assert_array_equal(io.read_strokes("s.seg.nrrd", image), np.array([-1, 1, 0])[LABELS])
    assert_array_equal(io.read_strokes("s.seg.nrrd", image, labels=["liver"]), MARKS)


@pytest.mark.parametrize("name", ["b.seg.nrrd", "b.dcm"])
def test_segments_keep_their_names_and_place(name):
    image = io.read_image(save_dicom("series"))
    io.write_labels(name, LABELS, like=image, names={1: "Hintergrund", 2: "Läsion"})
    strokes = io.decode_strokes(name, image)
    assert_array_equal(strokes.marks, MARKS)
    assert [paint.name for paint in strokes.legend.values()] == ["Hintergrund", "Läsion"]


def test_dicom_segmentation_refers_to_its_slices():
    io.write_labels("b.dcm", LABELS, like=io.read_image(save_dicom("series")))
    slices = {d.SOPInstanceUID: d for d in map(pydicom.dcmread, Path("series").iterdir())}
    result = pydicom.dcmread("b.dcm")
    assert (result.FrameOfReferenceUID, result.NumberOfFrames) == ("1.2.9", 3)
    for bits, frame in zip(
        result.pixel_array, result.PerFrameFunctionalGroupsSequence, strict=True
    ):
        source = slices[
            frame.DerivationImageSequence[0].SourceImageSequence[0].ReferencedSOPInstanceUID
        ]
        position = frame.PlanePositionSequence[0].ImagePositionPatient
        assert_allclose(position, source.ImagePositionPatient, atol=1e-4)
        number = frame.SegmentIdentificationSequence[0].ReferencedSegmentNumber
        assert_array_equal(bits, LABELS[9 - source.InstanceNumber] == number)
    with pytest.raises(ValueError, match="refers to the DICOM slices"):
        io.write_labels("c.dcm", LABELS, like=io.read_image(save_nifti("a.nii")))


def test_a_tilted_gantry():
    tilted = LPS.copy()
    tilted[:3, 2] += LPS[:3, 1]
    io.write_labels("b.nii", LABELS, like=io.read_image(save_dicom("series", affine=tilted)))
    result = nibabel.load("b.nii")
    assert_allclose(result.affine, np.diag([-1, -1, 1, 1]) @ tilted, atol=1e-4)
    assert result.header["qform_code"] == 0


def test_faulty_series_are_refused():
    with pytest.raises(ValueError, match=r"2.5 to 5 mm apart, so one may be missing"):
        io.read_image(save_dicom("gap", planes=[0, 1, 2, 4, 5]))
    assert_array_equal(io.read_image("gap", ignore_geometry=True), VOLUME)
    with pytest.raises(ValueError, match="share a position"):
        io.read_image(save_dicom(save_dicom("echoes"), prefix="second"))
    last = Path(save_dicom("cut")) / "IM5"
    for length in (-10, -200, 200):
        last.write_bytes(last.read_bytes()[:length])
        with pytest.raises(ValueError, match="damaged"):
            io.read_image("cut")


def test_a_folder_with_two_series_and_clutter():
    save_dicom("study", SeriesNumber=2, SeriesDescription="axial")
    save_dicom("study", VOLUME + 1, prefix="b", SeriesNumber=3, SeriesInstanceUID="1.2.4")
    Path("study/notes.txt").write_text("no slice")
    save_dicom(
        "study", planes=[7], prefix="scout", SeriesNumber=1, ImageType=["A", "B", "LOCALIZER"]
    )
    Path("study/copy").write_bytes(Path("study/IM0").read_bytes())
    with pytest.raises(ValueError, match=r"--series: 2 \(axial, 5 files\), 3 \(unnamed"):
        io.read_image("study")
    assert_array_equal(io.read_image("study", series="axial"), VOLUME)
    assert_array_equal(io.read_image("study", series="3"), VOLUME + 1)
    assert io.list_folder("study").images == io.list_folder(".").images == [Path("study")]


def test_separate_radiographs_are_separate_images():
    for name in "ab":
        dicom_slice(LABELS[1], Modality="DX").save_as(f"{name}.dcm", enforce_file_format=True)
    assert io.list_folder(".").images == [Path("a.dcm"), Path("b.dcm")]
    assert io.read_image("a.dcm").spacing == (0.75, 0.5)


def test_enhanced_multi_frame():
    def item(**fields):
        dataset = pydicom.Dataset()
        dataset.update(fields)
        return [dataset]

    order = [3, 0, 4, 1, 2]
    dataset = dicom_slice(VOLUME[order])
    first = dicom_slice(VOLUME[0], LPS[:3, 3])
    dataset.SharedFunctionalGroupsSequence = item(
        PlaneOrientationSequence=item(ImageOrientationPatient=first.ImageOrientationPatient),
        PixelValueTransformationSequence=item(RescaleSlope=0.25, RescaleIntercept=3),
    )
    places = [[f"{x:.5f}" for x in LPS[:3] @ (0, 0, k, 1)] for k in order]
    dataset.PerFrameFunctionalGroupsSequence = [
        item(PlanePositionSequence=item(ImagePositionPatient=place))[0] for place in places
    ]
    dataset.save_as("a.dcm", enforce_file_format=True)
    image = io.read_image("a.dcm")
    assert_array_equal(image, VOLUME / 4 + 3)
    assert_allclose(image.geometry.affine, RAS, atol=1e-4)


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        ("JPEGLosslessSV1", lambda a: imagecodecs.ljpeg_encode(a.view("u2"))),
        ("JPEGLSLossless", lambda a: imagecodecs.jpegls_encode(a.view("u2"))),
        ("JPEG2000Lossless", lambda a: imagecodecs.jpeg2k_encode(a, 0, codecformat="j2k")),
        ("RLELossless", None),
    ],
)
def test_compressed_dicom(syntax, encode):
    dataset = dicom_slice(VOLUME[0])
    if encode is None:
        dataset.compress(pydicom.uid.RLELossless)
    else:
        dataset.PixelData = pydicom.encaps.encapsulate([encode(VOLUME[0])])
        dataset.file_meta.TransferSyntaxUID = getattr(pydicom.uid, syntax)
    dataset.save_as("a.dcm", enforce_file_format=True)
    assert_array_equal(io.read_image("a.dcm"), VOLUME[0], strict=True)


def test_monochrome_1_without_a_preamble():
    dataset = dicom_slice(LABELS[1], PhotometricInterpretation="MONOCHROME1")
    del dataset.file_meta
    dataset.save_as("a", implicit_vr=True, little_endian=True)
    assert_array_equal(io.read_image("a"), 255 - LABELS[1])


def test_a_wrong_checksum_is_noticed():
    content = bytearray(gzip.compress(Path(save_nifti("a.nii")).read_bytes(), 0))
    content[-20] ^= 1
    Path("a.nii.gz").write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        io.read_image("a.nii.gz")


@pytest.mark.parametrize("source", ["nifti", "nrrd", "dicom"])
def test_the_missing_extra_is_named(source, monkeypatch, capsys):
    path = SOURCES[source]()
    for module in ("nibabel", "nrrd", "pydicom"):
        monkeypatch.setitem(sys.modules, module, None)
    assert main(["segment", path, "-o", "out.tif"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "medical extra" in line


def test_the_command_on_a_series_with_strokes_in_another_orientation():
    inside = np.zeros((5, 20, 24), bool)
    inside[1:4, 5:14, 8:18] = True
    save_dicom("ct.2024", 400 * inside + np.random.default_rng(0).integers(0, 30, inside.shape))
    strokes = np.zeros(inside.shape, np.uint8)
    strokes[2, 1], strokes[2, 18], strokes[2, 8:10, 10:15] = 1, 1, 7
    Path("strokes").mkdir()
    nibabel.save(
        nibabel.as_closest_canonical(nibabel.Nifti1Image(strokes.T, RAS)), "strokes/ct.2024.nii.gz"
    )
    assert main(["segment", "ct.2024", "--strokes", "strokes", "-o", "out/", "--keep-values"]) == 0
    result = nibabel.load("out/ct.2024.nii.gz")
    assert_array_equal(result.dataobj, np.where(inside, 7, 1).T)
    assert_allclose(result.affine, RAS, atol=1e-4)
