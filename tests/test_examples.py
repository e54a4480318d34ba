"""The examples, and the code in the README and the docs."""

import doctest
import re
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest

import madscore as mc
from cases import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def example(name):
    return runpy.run_path(str(ROOT / "examples" / name))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    """Blocks marked `python` run in order; those marked `py` need more than this machine has."""
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "page"}
    for block in blocks(page, "python"):
        assert "assert " in block, "a snippet must check its outcome"
        exec(compile(block, page.name, "exec"), namespace)


def test_docstrings():
    outcome = doctest.testmod(sys.modules[mc.Optimizer.__module__])
    assert outcome.attempted
    assert not outcome.failed


def test_demo(capsys):
    runpy.run_path(str(ROOT / "examples" / "demo.py"), run_name="__main__")
    output = capsys.readouterr().out
    assert output.count("feasible: True") == output.count("evaluations per second") == 3


def test_thesis(tmp_path, capsys):
    thesis = example("thesis.py")
    traces = mc.campaign([1, 8], thesis["methods"], dimensions=[2, 3], max_iters=60)
    thesis["draw"](traces, tmp_path)
    thesis["tabulate"](traces)
    page = (ROOT / "docs" / "thesis.md").read_text("utf-8")
    assert {plot.name for plot in tmp_path.iterdir()} == set(re.findall(r"thesis-\w+\.png", page))
    rows = [line.split("|")[1] for line in capsys.readouterr().out.splitlines()[2:]]
    assert len(rows) == 16
    assert all(f"|{row}|" in page for row in rows)


def test_kernels_from_python():
    assert np.abs(example("kernels_python.py")["search"](np.array([3.3, -2.1]), 80)).max() < 1e-4


def test_kernels_from_numba():
    count = example("kernels_numba.py")["count_new_points"]
    assert count(mc.kernels.Cache(2), np.zeros(2), 1000) == 7 * 7 - 1


def test_kernels_from_cython(tmp_path):
    shutil.copy(ROOT / "examples" / "kernels_cython.pyx", tmp_path)
    (setup,) = [b for b in blocks(ROOT / "docs" / "kernels.md", "py") if "cythonize" in b]
    (tmp_path / "setup.py").write_text(setup)
    subprocess.run([sys.executable, "setup.py", "-q", "build_ext", "-i"], cwd=tmp_path, check=True)
    sys.path.insert(0, str(tmp_path))
    try:
        from kernels_cython import add_rounded_basis
    finally:
        sys.path.pop(0)
    cache = mc.kernels.Cache(2)
    assert add_rounded_basis(cache, 3, 4, 0.25) == add_rounded_basis(cache, 6, 8, 0.25) == [0, 1]
    assert cache.points.tolist() == [[0.25, -1], [-1, -0.25]]
