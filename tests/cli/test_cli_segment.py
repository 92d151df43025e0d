import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from skmnp import MNPSegmenter
from skmnp.cli import main
from skmnp.io._atomic import atomically

OBJECT = np.zeros((30, 40), bool)
OBJECT[6:20, 10:26] = True
NOISE = np.random.default_rng(0).integers(0, 25, (30, 40, 3))
IMAGE = (np.where(OBJECT[..., None], (200, 170, 60), (30, 60, 110)) + NOISE).astype(np.uint8)
STROKES = np.zeros((30, 40), np.uint8)
STROKES[1, 2:38] = STROKES[27, 2:38] = 1
STROKES[11:13, 14:22] = 2
BOX = "--box 6 3 30 24"


def save(name, array, **options):
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray(array).save(name, **options)


def load(name):
    with Image.open(name) as image:
        return np.asarray(image)


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("a.png", IMAGE)
    save("s.png", STROKES)


def segment(arguments):
    return main(["segment", *arguments.split()])


@pytest.mark.parametrize(
    "hints",
    [
        BOX,
        "--strokes s.png",
        f"--strokes s.png {BOX}",
        "--box -9 -9 30 24",
        "",
    ],
)
def test_finds_the_object(hints):
    assert segment(f"a.png {hints} -o m.png") == 0
    assert_array_equal(load("m.png"), 255 * OBJECT)


def test_superpixels():
    assert segment("a.png --strokes s.png --superpixels 60 --solver wolfe -o m.npy") == 0
    model = MNPSegmenter(superpixels=60).fit(IMAGE, STROKES.astype(int) - 1)
    assert_array_equal(np.load("m.npy"), model.labels_)
    assert np.count_nonzero(model.labels_ != OBJECT) < 10


def test_prints_the_labels_and_lets_them_be_chosen(capsys):
    segment("a.png --strokes s.png -o m.png")
    assert "grey 1 -> 0 (background), grey 2 -> 1 (object)" in capsys.readouterr().out
    segment("a.png --strokes s.png --labels 2,1 -o m.png --quiet")
    assert capsys.readouterr() == ("", "")
    assert_array_equal(load("m.png"), 255 * ~OBJECT)


def test_one_colour_in_a_box_is_the_object():
    save("s.png", STROKES * (STROKES == 2))
    assert segment(f"a.png --strokes s.png {BOX} -o m.npy") == 0
    assert_array_equal(np.load("m.npy"), OBJECT)


def test_further_outputs():
    extras = "--overlay o.png --cutout c.png --norm-point x.npy"
    assert segment(f"a.png --strokes s.png --smoothness 3 -o m.tif {extras}") == 0
    assert_array_equal(tifffile.imread("m.tif"), 255 * OBJECT)
    assert_array_equal(load("c.png"), np.dstack([IMAGE, 255 * OBJECT]) * OBJECT[..., None])
    assert_array_equal(load("o.png")[9:17, 13:23], IMAGE[9:17, 13:23])
    assert (load("o.png")[~OBJECT] < IMAGE[~OBJECT]).all()
    model = MNPSegmenter(smoothness=3).fit(IMAGE, STROKES.astype(int) - 1)
    assert_array_equal(np.load("x.npy"), model.norm_point_)


def test_several_objects():
    image, strokes, labels = IMAGE.copy(), STROKES.copy(), OBJECT.astype(int)
    image[8:18, 30:37], strokes[12:14, 32:35], labels[8:18, 30:37] = (20, 230, 90), 3, 2
    save("a.png", image)
    save("s.png", strokes)
    assert segment("a.png --strokes s.png -o m.png --norm-point x.png") == 0
    assert_array_equal(load("m.png"), labels)
    assert load("x.png").shape == (30, 3 * 40, 3)


def test_volume(capsys):
    inside = np.stack([OBJECT & (0 < plane < 4) for plane in range(5)])
    marks = np.zeros(inside.shape, np.uint8)
    marks[2] = STROKES
    tifffile.imwrite("v.tif", (900 * inside - 800 + NOISE[..., 0]).astype(np.int16))
    tifffile.imwrite("s.tif", marks)
    assert segment("v.tif --strokes s.tif --spacing 2 1 1 -o out --cutout out --overlay out") == 0
    assert_array_equal(tifffile.imread("out/v.tif"), 255 * inside)
    assert_array_equal(tifffile.imread("out/v-cutout.tif")[..., 3], 255 * inside)
    assert segment("v.tif -o m.png") == 1
    assert "volume, so --output must end in .tif" in capsys.readouterr().err


@pytest.mark.parametrize(("axis", "name"), [(0, "c.tif"), (0, "c.npy"), (-1, "c.npy")])
def test_channels_that_would_pass_for_planes(axis, name):
    channels = np.moveaxis(np.dstack([IMAGE, IMAGE]), -1, axis)
    (np.save if name.endswith(".npy") else tifffile.imwrite)(name, channels)
    for hints in ("--strokes s.png", f"{BOX} --channel-axis {axis}"):
        assert segment(f"{name} {hints} -o m.png") == 0
        assert_array_equal(load("m.png"), 255 * OBJECT)


def test_an_empty_mask_gets_a_warning(capsys):
    save("s.png", STROKES * (STROKES == 1))
    save("kept.png", STROKES == 1)
    assert segment("a.png --strokes s.png --labels 1 --box 0 0 9 9 --mask kept.png -o m.png") == 0
    assert "warning: a.png: no object was found" in capsys.readouterr().err


def test_box_and_mask_refer_to_the_upright_image():
    exif = Image.Exif()
    exif[274] = 6
    save("猫 é.jpg", np.rot90(IMAGE), exif=exif, quality=98, subsampling=0)
    assert main(["segment", "猫 é.jpg", *BOX.split(), "-o", "máscaras/"]) == 0
    assert_array_equal(load("máscaras/猫 é.png"), 255 * OBJECT)


def test_left_out_pixels_are_background():
    kept = np.ones(OBJECT.shape, bool)
    kept[:, 23:] = False
    save("kept.png", kept)
    np.save("nan.npy", np.where(kept[..., None], IMAGE, np.nan))
    save("clear.png", np.dstack([IMAGE, np.uint8(255) * kept]))
    for image in ("nan.npy --mask kept.png", "clear.png"):
        assert segment(f"{image} --strokes s.png -o m.png --overlay o.png --norm-point x.png") == 0
        assert_array_equal(load("m.png"), 255 * (OBJECT & kept))


@pytest.mark.parametrize("image", [IMAGE[:1], IMAGE[:1, :1], 0 * IMAGE, IMAGE[:, :3, 0]])
@pytest.mark.parametrize("hints", ["", "--box 0 0 99 99"])
def test_degenerate_images(image, hints):
    save("a.png", image)
    assert segment(f"a.png {hints} -o m.png --overlay o.jpg") == 0
    assert load("m.png").shape == image.shape[:2]


@pytest.mark.parametrize("jobs", [1, 2])
def test_bad_files_do_not_stop_the_rest(jobs, capsys):
    for name in "abcd":
        save(f"in/{name}.bmp", IMAGE)
    for name in "abd":
        save(f"strokes/{name}.png", STROKES)
    Path("in/b.bmp").write_text("no image")
    assert segment(f"in --strokes strokes -o out --jobs {jobs}") == 1
    assert sorted(os.listdir("out")) == ["a.png", "d.png"]
    assert_array_equal(load("out/d.png"), 255 * OBJECT)
    no_strokes, no_image, summary = capsys.readouterr().err.splitlines()
    assert "c.bmp" in no_strokes
    assert "b.bmp: not an image" in no_image
    assert "2 of 4" in summary


def test_a_folder_pairs_names_in_any_case_and_lists_what_it_skips(capsys):
    save("in/Café.JFIF", IMAGE, format="JPEG", quality=98, subsampling=0)
    save("strokes/cafe\N{COMBINING ACUTE ACCENT}.PNG", STROKES)
    Path("in/b.heic").touch()
    assert segment("in --strokes strokes -o out --suffix tif --quiet") == 0
    assert_array_equal(tifffile.imread("out/Café.tif"), 255 * OBJECT)
    assert f"skipped {Path('in/b.heic')}: HEIC is not read" in capsys.readouterr().err


def test_values_are_kept_on_request():
    save("s.png", np.array([0, 3, 900], np.uint16)[STROKES])
    save("kept.png", np.uint8(9) * (np.indices(OBJECT.shape)[0] == 29))
    assert segment("a.png --strokes s.png --mask kept.png --left-out 9 --keep-values -o m.png") == 0
    assert_array_equal(load("m.png"), np.where(OBJECT, 900, 3) * (load("kept.png") == 0))


@pytest.mark.parametrize(
    ("flags", "spacing"),
    [("", (6, 1, 1)), ("--spacing 1 1 2", (1, 1, 2)), ("--ignore-geometry", None)],
)
def test_spacing_comes_from_the_file_unless_overridden(flags, spacing):
    volume = np.stack([90 * OBJECT + np.roll(NOISE[..., 0], i) for i in range(5)]).astype(np.uint8)
    tifffile.imwrite("v.tif", volume, imagej=True, metadata={"axes": "ZYX", "spacing": 6})
    assert segment(f"v.tif {BOX} {flags} -o m.tif --norm-point x.npy") == 0
    model = MNPSegmenter(spacing=spacing).fit(volume, box=np.s_[0:5, 3:24, 6:30])
    assert_array_equal(np.load("x.npy"), model.norm_point_)
    with tifffile.TiffFile("m.tif") as file:
        assert (file.imagej_metadata or {}).get("spacing") == (spacing and 6)


def test_no_data_is_left_out():
    heights = np.where(np.arange(40) < 23, 90 * OBJECT + NOISE[..., 0], -9999).astype(np.float32)
    tifffile.imwrite("h.tif", heights, extratags=[(42113, "s", 0, "-9999")])
    assert segment("h.tif --strokes s.png -o m.png") == 0
    assert_array_equal(load("m.png"), 255 * (OBJECT & (heights >= 0)))


def test_planes_that_are_tagged_as_colour(capsys):
    planes = np.moveaxis(IMAGE, -1, 0)[[0, 0, 1]]
    tifffile.imwrite("v.tif", planes, photometric="rgb", planarconfig="separate")
    assert segment(f"v.tif {BOX} -o m.npy") == 0
    assert "--channel-axis none" in capsys.readouterr().out
    assert segment(f"v.tif {BOX} --channel-axis none -o m.npy") == 0
    assert_array_equal(np.load("m.npy"), [OBJECT] * 3)


def test_a_warning_names_the_file_that_caused_it(capsys):
    picture = Image.fromarray((np.indices(OBJECT.shape)[0] < 29).astype(np.uint8))
    picture.putpalette([255, 255, 255, 0, 0, 0])
    picture.save("kept.png")
    assert segment(f"a.png {BOX} --mask kept.png -o m.png") == 0
    assert capsys.readouterr().err.startswith("skmnp: warning: kept.png: its white pixels")


def test_features_reach_the_segmenter(monkeypatch):
    names, fit = [], MNPSegmenter.fit

    def fit_by_colour(model, *args, **kwargs):
        names.append(model.features)
        return fit(model.set_params(features=None), *args, **kwargs)

    monkeypatch.setattr(MNPSegmenter, "fit", fit_by_colour)
    assert segment("a.png --strokes s.png --features some/model -o m.png") == 0
    assert names == ["some/model"]


def test_view_hands_the_files_to_the_viewer(monkeypatch, capsys):
    calls = []
    monkeypatch.setattr("skmnp.cli._view.view", lambda *args, **named: calls.append((*args, named)))
    assert (
        main(
            [
                "view",
                "a.png",
                "--strokes",
                "s.png",
                "--spacing",
                "2",
                "1",
                "--features",
                "some/model",
            ]
        )
        == 0
    )
    ((image, marks, named),) = calls
    assert_array_equal(image, IMAGE)
    assert_array_equal(marks, STROKES.astype(int) - 1)
    assert (image.spacing, named) == ((2, 1), {"name": "a", "features": "some/model"})
    assert main(["view", "a.png", "--spacing", "2"]) == 1
    assert "--spacing takes 2 positive numbers" in capsys.readouterr().err


def test_view_names_its_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "napari", None)
    monkeypatch.setenv("DISPLAY", "unused")
    assert main(["view", "a.png"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "napari extra" in line


def test_workers_follow_the_current_folder(monkeypatch):
    for folder in ("one", "two"):
        Path(folder).mkdir()
        monkeypatch.chdir(folder)
        save("in/a.png", IMAGE)
        save("in/b.png", IMAGE)
        assert segment(f"in {BOX} -o out --jobs 2") == 0
        assert sorted(os.listdir("out")) == ["a.png", "b.png"]


def test_progress_bar_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    save("b.png", IMAGE)
    assert segment(f"a.png b.png {BOX} -o out") == 0
    assert "2/2" in sys.stderr.getvalue()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("missing.png -o m.png", 1, "missing.png: No such file"),
        ("cut.png -o m.png", 1, "cut.png: the file is truncated"),
        ("nan.npy -o m.png", 1, "NaN"),
        ("a.png --max-pixels 1199 -o m.png", 1, "past the limit of 1,199"),
        ("a.png --strokes small.png -o m.png", 1, "40 x 20, but the image's is 40 x 30"),
        ("a.png --strokes one.png -o m.png", 1, "only stroke colour is grey 2"),
        ("a.png --strokes s.png --unmarked 7 -o m.png", 1, "none of grey 0, grey 1, grey 2"),
        ("a.png --box 40 0 50 9 -o m.png", 1, "outside the image"),
        ("a.png --spacing 1 1 1 -o m.png", 1, "spacing"),
        ("a.png -o s.png/m.png", 1, "m.png"),
        ("a.png -o a.png", 1, "is an input"),
        ("a.png -o .", 1, "is an input"),
        ("a.png -o new/../a.png", 1, "is an input"),
        ("a.png -o link.png", 1, "is an input"),
        ("a.png --strokes s.png -o m.png --cutout s.png", 1, "is an input"),
        ("a.png -o m.png --overlay m.png", 1, "is the --output of a.png"),
        ("a.png --box 5 5 5 9 -o m.png", 2, "is empty"),
        ("a.png -o m.jpg", 2, "must end in"),
        ("a.png s.png -o m.png", 2, "need a folder"),
        ("a.png --labels red -o m.png", 2, "--strokes"),
        ("a.png --keep-values -o m.png", 2, "--strokes"),
        ("a.png --suffix .jpg -o out", 2, "--suffix .jpg must end in"),
        ("a.png --strokes colours.png --keep-values -o m.png", 1, "--keep-values cannot keep"),
        ("a.png --jobs 0 -o m.png", 2, "--jobs"),
    ],
)
def test_failure_is_one_line_and_writes_nothing(arguments, status, message, capsys):
    Path("cut.png").write_bytes(Path("a.png").read_bytes()[:900])
    np.save("nan.npy", np.where(OBJECT, np.nan, 1))
    save("small.png", STROKES[:20])
    save("one.png", STROKES * (STROKES == 2))
    save("colours.png", np.uint8([[0, 0, 0], [0, 0, 255], [255, 0, 0]])[STROKES])
    os.link("a.png", "link.png")
    before = snapshot()
    assert segment(arguments) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert snapshot() == before


def test_namesakes_do_not_share_an_output(capsys):
    save("a.bmp", IMAGE[::-1])
    assert segment(f"a.png a.bmp {BOX} -o out") == 1
    assert "is the --output of a.png" in capsys.readouterr().err
    assert_array_equal(load("out/a.png"), 255 * OBJECT)


def test_interrupted_write_leaves_the_old_file():
    before = snapshot()
    with pytest.raises(KeyboardInterrupt), atomically(Path("a.png")) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert snapshot() == before


def test_closed_pipe_stops_quietly(monkeypatch, capsys):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w", buffering=1) as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert segment(f"a.png {BOX} -o m.png") == 141
    assert capsys.readouterr().err == ""


def test_module_returns_the_status_on_an_ascii_console():
    save("猫.png", IMAGE)
    command = [sys.executable, "-m", "skmnp", "segment", "猫.png", "missing.png", "-o", "out"]
    run = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert run.returncode == 1
    assert "Traceback" not in run.stderr
    assert os.listdir("out") == ["猫.png"]
