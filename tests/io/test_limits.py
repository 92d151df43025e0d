"""Headers that claim too much, and seeded mutations of sound files."""

import importlib.util
import io
import json
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from skmnp import _memory
from skmnp.io import Geometry, TooLargeError, read_image, write_labels

HAS_MEDICAL = all(map(importlib.util.find_spec, ("nibabel", "nrrd", "pydicom")))
STROKES = np.zeros((24, 32), np.uint8)
STROKES[2:4, 2:30], STROKES[10:14, 12:20] = 1, 2
RGB = np.uint8([[255, 255, 255], [0, 0, 255], [255, 0, 0]])[STROKES]
HUGE = 40_000

# It reads the files in the current folder, under caps on its address space and its CPU time.
CHILD = """
import json, resource, warnings
from pathlib import Path
from skmnp import io

warnings.simplefilter("ignore")
image = io.read_image("sound.png")
status = dict(line.split(":") for line in open("/proc/self/status"))
resource.setrlimit(resource.RLIMIT_AS, [1024 * int(status["VmSize"].split()[0]) + 2**30] * 2)
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
outcomes = {}
for path in sorted(Path("cases").iterdir()):
    try:
        layer = io.read_image(path, max_pixels=100_000)
        like = image if layer.grid_shape == image.grid_shape else None
        io.read_mask(layer, like), io.read_strokes(layer, like)
        outcomes[path.name] = "read"
    except ValueError as error:
        outcomes[path.name] = f"{type(error).__name__}: {error}"
    except Exception as error:
        outcomes[path.name] = f"unexpected {error!r}"
status_after = dict(line.split(":") for line in open("/proc/self/status"))
growth = int(status_after["VmHWM"].split()[0]) - int(status["VmHWM"].split()[0])
print(json.dumps([outcomes, growth // 1024]))
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")


def read_under_caps(cases):
    Image.fromarray(RGB // 2).save("sound.png")
    Path("cases").mkdir()
    for name, content in cases.items():
        Path("cases", name).write_bytes(content)
    done = subprocess.run([sys.executable, "-c", CHILD], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    outcomes, megabytes = json.loads(done.stdout)
    assert megabytes < 200
    return outcomes


def encoded(picture, kind, **options):
    picture.save(buffer := io.BytesIO(), kind, **options)
    return buffer.getvalue()


def tiff(array, tags=(), **options):
    tifffile.imwrite("a.tif", array, **options)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        for name in tags:
            file.pages.first.tags[name].overwrite(HUGE)
    return Path("a.tif").read_bytes()


def patched(content, marker, offset, value):
    start = content.index(marker) + offset
    return content[:start] + value + content[start + len(value) :]


def labels_file(name):
    write_labels(name, np.stack([STROKES] * 2), like=Geometry((2, 1, 1), "mm"))
    return Path(name).read_bytes()


def dicom_file(compress=False):
    import pydicom

    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    dataset.set_pixel_data(STROKES, "MONOCHROME2", 8, generate_instance_uid=False)
    dataset.ImagePositionPatient, dataset.ImageOrientationPatient = [0, 0, 0], [1, 0, 0, 0, 1, 0]
    if compress:
        dataset.compress(pydicom.uid.RLELossless, generate_instance_uid=False)
    dataset.save_as("a.dcm", enforce_file_format=True)
    return Path("a.dcm").read_bytes()


def huge_claims():
    picture, little, big = (
        Image.fromarray(RGB),
        struct.pack("<HH", HUGE, HUGE),
        struct.pack(">II", HUGE, HUGE),
    )
    frame = b"\x21\xf9\x04\x08\0\0\0\0\x2c\0\0\0\0" + little + b"\0\x02\x02\x44\x01\0\x3b"
    animation = encoded(
        picture, "PNG", save_all=True, append_images=[picture.rotate(9)], disposal=1
    )
    animation = patched(animation, b"IHDR", 4, big)
    np.lib.format.open_memmap("a.npy", "w+", np.uint8, (1, 100, 100, 50))
    cases = {
        "canvas.gif": b"GIF89a" + little + b"\x80\0\0" + bytes(6) + frame,
        "frame.gif": b"GIF89a\1\0\1\0\x80\0\0" + bytes(6) + frame,
        "a.png": patched(animation, b"IHDR", 17, zlib.crc32(animation[12:29]).to_bytes(4)),
        "a.jpg": patched(encoded(picture, "JPEG"), b"\xff\xc0", 5, struct.pack(">HH", HUGE, HUGE)),
        "a.jp2": patched(encoded(picture, "JPEG2000"), b"\xff\x4f\xff\x51", 8, big),
        "a.bmp": patched(encoded(picture, "BMP"), b"BM", 18, struct.pack("<II", HUGE, HUGE)),
        "a.webp": patched(
            encoded(picture, "WEBP", xmp=b"x", exif=b"x"), b"VP8X", 12, b"\xff\x7f\0" * 2
        ),
        "a.ppm": b"P6 40000 40000 65535 ",
        "channels.pam": b"P7\nWIDTH 200\nHEIGHT 200\nDEPTH 40000\nMAXVAL 255\nENDHDR\n",
        "channels.npy": Path("a.npy").read_bytes(),
        "a.tif": tiff(STROKES, ["ImageWidth", "ImageLength"], compression="zlib"),
        "tile.tif": tiff(STROKES, ["TileWidth", "TileLength"], compression="zlib", tile=(32, 32)),
        "channels.tif": tiff(
            np.zeros((600, 24, 32), "u1"), compression="zlib", metadata={"axes": "CYX"}
        ),
    }
    if HAS_MEDICAL:
        cases["a.nii"] = patched(labels_file("a.nii"), b"\x5c\x01", 42, b"\xff\x7f" * 2)
        cases["a.nrrd"] = labels_file("a.nrrd").replace(b"sizes: 32 24", b"sizes: 40000 40000")
        cases["a.dcm"] = patched(dicom_file(), b"\x28\0\x10\0US", 8, little[:2])
    return cases


@on_linux
def test_claims_are_refused_before_memory_is_spent():
    for name, outcome in read_under_caps(huge_claims()).items():
        assert outcome.startswith("TooLargeError") and "--max-pixels" in outcome, (name, outcome)


@on_linux
def test_claims_behind_a_modest_header():
    strip = patched(tiff(RGB, compression="jpeg"), b"\xff\xc0", 5, struct.pack(">HH", HUGE, HUGE))
    planes = tiff(STROKES, ome=True).replace(b'SizeZ="1" SizeT="1"', b'SizeZ="999999999"  ')
    outcomes = read_under_caps(
        {
            "strip.tif": strip,
            "planes.tif": planes.replace(b'SizeC="1" SizeZ="1" ', b'SizeZ="9999999999"  '),
        }
    )
    assert "larger than the image" in outcomes["strip.tif"]
    assert "claims" in outcomes["planes.tif"]


def sound_files():
    picture, volume = Image.fromarray(RGB), np.stack([STROKES] * 5)
    files = {
        f"{kind}.{kind}": encoded(picture, kind)
        for kind in ("png", "jpeg", "bmp", "gif", "webp", "ppm", "tga", "avif", "jpeg2000")
    }
    np.save("a.npy", STROKES.astype(np.float32))
    files |= {
        "a.npy": Path("a.npy").read_bytes(),
        "palette.png": encoded(picture.quantize(3), "PNG", transparency=0),
        "deep.png": imagecodecs.png_encode(RGB * np.uint16(257)),
        "plain.pgm": b"P2 4 2 255\n0 1 0 0\n0 0 2 0\n",
        "raw.tif": tiff(np.dstack([RGB, 99 * STROKES]), photometric="rgb"),
        "float.tif": tiff(STROKES.astype(np.float32)),
        "tiles.tif": tiff(volume, compression="lzw", tile=(16, 16)),
        "jpeg.tif": tiff(RGB, compression="jpeg"),
        "imagej.tif": tiff(volume, imagej=True, metadata={"axes": "ZYX", "spacing": 2}),
        "ome.tif": tiff(STROKES, ome=True, metadata={"PhysicalSizeX": 2, "UUID": "1"}),
    }
    if HAS_MEDICAL:
        files |= {name: labels_file(name) for name in ("a.nii", "a.nii.gz", "a.nrrd", "a.seg.nrrd")}
        files |= {"a.dcm": dicom_file(), "rle.dcm": dicom_file(compress=True)}
        write_labels("seg.dcm", STROKES, like=read_image("a.dcm"))
        files["seg.dcm"] = Path("seg.dcm").read_bytes()
    return files


def mutate(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        # Most of what steers a reader stands in the first few hundred bytes.
        at = rng.integers(len(content) if rng.random() < 0.4 else min(len(content), 400))
        words = [
            rng.bytes(1),
            b"\0",
            b"\xff\xff\xff\x7f",
            b"99999",
            bytes([content[at] ^ 1 << rng.integers(8)]),
        ]
        word = words[rng.integers(len(words))]
        content[at : at + len(word)] = word
    return bytes(content[: rng.integers(len(content))] if rng.random() < 0.1 else content)


@on_linux
def test_each_mutation_is_read_or_refused_in_one_line(n_mutations=40, seed=0):
    rng, sound = np.random.default_rng(seed), sound_files()
    cases = {
        f"{i}-{name}": mutate(content, rng)
        for name, content in sound.items()
        for i in range(n_mutations)
    }
    outcomes = read_under_caps(sound | cases)
    assert {name: outcomes[name] for name in sound} == dict.fromkeys(sound, "read")
    assert {
        name: text
        for name, text in outcomes.items()
        if text.startswith("unexpected") or "\n" in text
    } == {}


def test_the_limit_counts_planes_and_channels():
    np.save("a.npy", np.zeros((5, 12, 20, 8), np.uint8))
    assert read_image("a.npy", max_pixels=2400).shape == (5, 12, 20, 8)
    with pytest.raises(TooLargeError, match="20 x 12 x 5 with 8 channels counts as 2,400 pixels"):
        read_image("a.npy", max_pixels=2399)


def test_the_limit_overrules_pillows(monkeypatch):
    Image.fromarray(RGB).save("a.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert read_image("a.png").shape == RGB.shape


def test_a_file_within_the_limit_must_also_fit_in_memory(monkeypatch):
    monkeypatch.setattr(_memory, "memory_limit", lambda: 2**30)
    Path("a.ppm").write_bytes(b"P6 20000 20000 255 ")
    with pytest.raises(TooLargeError, match=r"would need 2\.2 GiB, and this machine has 1\.0"):
        read_image("a.ppm", max_pixels=10**9)
