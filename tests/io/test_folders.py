from pathlib import Path

import pytest
from PIL import Image

from skmnp import io


def test_every_picture_is_taken_and_all_else_is_listed():
    kinds = {"a.jfif": "JPEG", "b.AVIF": "AVIF", "c.mpo": "MPO", "d": "PNG", "e.Tga": "TGA"}
    for name, kind in kinds.items():
        Image.new("RGB", (8, 8)).save(name, kind)
    for name in ("f.png", "g.heic", "notes.txt", ".DS_Store"):
        Path(name).write_text("BM is no bitmap")
    Path("more.png").mkdir()
    found = io.list_folder(".")
    assert [path.name for path in found.images] == [*kinds, "f.png"]
    assert {path.name: reason.split(";")[0] for path, reason in found.skipped.items()} == {
        "g.heic": "HEIC is not read",
        "more.png": "a folder",
        "notes.txt": "not an image",
    }


@pytest.mark.parametrize(
    ("name", "stem"),
    [
        ("a.b.PNG", "a.b"),
        ("a.NII.GZ", "a"),
        ("a.seg.nrrd", "a"),
        ("IM1", "IM1"),
        ("1.2.84", "1.2.84"),
    ],
)
def test_stems(name, stem):
    assert io.image_stem(name) == stem
