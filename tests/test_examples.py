"""The programs in `examples/`."""

import re
import runpy

import numpy as np
import pytest

import madscore as mc
from cases import ROOT

pytestmark = pytest.mark.slow


def example(name):
    return runpy.run_path(str(ROOT / "examples" / name))


def test_demo(capsys):
    runpy.run_path(str(ROOT / "examples" / "demo.py"), run_name="__main__")
    output = capsys.readouterr().out
    assert output.count("feasible: True") == output.count("evaluations per second") == 3
    assert "100% converged" in output
    assert "solves per second" in output


def test_pixels(tmp_path, capsys):
    example("pixels.py")["main"](24, tmp_path / "pixels.png")
    converged, error = re.findall(r"([\d.]+)%", capsys.readouterr().out)
    assert converged == "100"
    assert float(error) < 2
    assert (tmp_path / "pixels.png").read_bytes().startswith(b"\x89PNG")


def test_thesis(tmp_path, capsys):
    thesis = example("thesis.py")
    traces = mc.campaign([1, 8], thesis["methods"], dimensions=[2, 3], max_iters=60)
    thesis["present"](traces, tmp_path)
    page = (ROOT / "docs" / "thesis.md").read_text("utf-8")
    assert {plot.name for plot in tmp_path.iterdir()} == set(re.findall(r"thesis-\w+\.png", page))
    rows = set(re.findall(r"^\| (.+?) \|", capsys.readouterr().out, re.MULTILINE))
    assert rows == {"Poll", *thesis["methods"](2)}
    assert all(f"| {row} |" in page for row in rows)


def test_kernels_from_python():
    assert np.abs(example("kernels_python.py")["search"](np.array([3.3, -2.1]), 80)).max() < 1e-4


def test_kernels_from_numba():
    count = example("kernels_numba.py")["count_new_points"]
    assert count(mc.kernels.Cache(2), np.zeros(2), 1000) == 7 * 7 - 1


@pytest.mark.parametrize("function", ["draw", "draw_shaped"])
def test_the_pictures_of_the_polls(tmp_path, function):
    example("polls.py")[function](tmp_path / "polls.png")
    assert (tmp_path / "polls.png").read_bytes().startswith(b"\x89PNG")


def test_the_picture_of_a_default_run(tmp_path):
    page = (ROOT / "docs" / "default.md").read_text("utf-8")
    history = example("default_run.py")["draw"](tmp_path / "run.png")
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert all(f"`{origin}`" in page for origin in set(history.origin))
