import os
import re
import sys

import numpy as np
from PIL import Image
from skimage import data

from skmnp.cli import main


def test_demo_cuts_out_the_cup_without_matplotlib(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for module in ("matplotlib", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    assert re.findall(r"^(\w+) on [\d,]+ (\w+)", out, re.M) == [
        ("Wolfe", "superpixels"),
        ("Flow", "pixels"),
    ]
    gaps = [float(gap) for gap in re.findall(r"gap (\S+)", out)]
    np.testing.assert_allclose(gaps, [0, 0], atol=1e-6)

    # The saucer and the cup's rim, as model-labelled ellipses.
    y, x = np.ogrid[:400, :600]
    saucer = np.hypot((x - 278) / 201, (y - 222) / 167) < 1
    expected = saucer | (np.hypot((x - 291) / 118, (y - 113) / 96) < 1)
    with Image.open("skmnp-demo.png") as picture:
        rows = np.split(np.asarray(picture), 2)
    for row in rows:
        undimmed = (row[40:-10, -610:-10] == data.coffee()).all(axis=-1)
        assert (undimmed & expected).sum() > 0.92 * (undimmed | expected).sum()


def test_demo_refuses_an_unknown_format(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "-o", "demo.txt"]) == 2
    assert "must end in .png or .jpg" in capsys.readouterr().err
    assert os.listdir() == []
