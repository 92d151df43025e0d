import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from extras import skip_without_extra

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("plot_*.py"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example_draws_a_figure(path, tmp_path, monkeypatch):
    plt.switch_backend("agg")
    plt.close("all")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: None)
    try:
        with skip_without_extra():
            runpy.run_path(str(path), run_name="__main__")
        figures = [plt.figure(number) for number in plt.get_fignums()]
        assert figures
        for figure in figures:
            assert any(ax.has_data() for ax in figure.axes)
            figure.canvas.draw()
            assert np.ptp(figure.canvas.buffer_rgba()) > 0
    finally:
        plt.close("all")
