"""Every snippet of the README and the manual.

A page's blocks run in order, in one process and one folder. One whose first line is a comment that
names a file is saved as that file. A `text` block shows what the one before it prints.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import madscore as mc
from cases import LOOPBACK_MPI, MPIEXEC, ROOT

README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
FILE_NAME = re.compile(r"(?:#|//) (\w+\.\w+)\n")
NOT_CODE = ("text", "none")
SET_UP = ["pip install .", "make demo", "make test"]  # CI runs what they do, and this test within


def blocks(page):
    return re.findall(r"^```(\S*).*?\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(block):
    return [line.partition("#")[0].strip() for line in block.splitlines()]


def step_of(language, block):
    """A line of Python that carries out the block."""
    if name := FILE_NAME.match(block):
        return f"__import__('pathlib').Path({name[1]!r}).write_text({block!r}, 'utf-8')"
    if language == "sh":
        return f"__import__('subprocess').run(['bash', '-ec', {block!r}], check=True)"
    assert language == "python", "no test runs a block of this kind"
    assert "assert " in block, "a snippet must check its outcome"
    return f"exec({block!r})"


def run_blocks(given, folder):
    """What they print."""
    (folder / "examples").symlink_to(ROOT / "examples")
    (launcher := folder / "bin" / "mpiexec").parent.mkdir()
    launcher.write_text(f'#!/bin/sh\nexec {" ".join(MPIEXEC)} "$@"\n')
    launcher.chmod(0o755)
    path = os.pathsep.join(map(str, [launcher.parent, Path(sys.executable).parent]))
    env = os.environ | LOOPBACK_MPI | {"PATH": path + os.pathsep + os.environ["PATH"]}
    steps = ["__import__('sys').path.insert(0, '')", *(step_of(*block) for block in given)]
    command = [sys.executable, "-c", "\n".join(steps)]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    return done.stdout


def code_of(page):
    code = [block for block in blocks(page) if block[0] not in NOT_CODE]
    return [block for block in code if commands(block[1]) != SET_UP]


def without_numbers(text):
    """Their last digits may differ from one platform to the next."""
    return re.sub(r"(?<= )-?\d[\d.e+-]*", "#", text)


@pytest.mark.parametrize("page", [p for p in PAGES if code_of(p)], ids=lambda page: page.name)
@pytest.mark.slow
def test_the_snippets_of_a_page(page, tmp_path):
    printed = without_numbers(run_blocks(code_of(page), tmp_path))
    for language, shown in blocks(page):
        assert language != "text" or without_numbers(shown) in printed


@pytest.mark.slow
def test_the_search_that_the_architecture_adds(tmp_path):
    """Its two files are built outside the package here."""
    given = blocks(ROOT / "docs" / "architecture.md") + blocks(ROOT / "docs" / "kernels.md")
    files = [block for block in given if FILE_NAME.match(block[1])]
    use = """if True:
        from dataclasses import dataclass
        import madscore as mc, random_steps
        from madscore._methods.searches import AdaptiveSearch

        exec(open("searches.py").read())
        method = mc.Mads(searches=[RandomSteps()])
        result = mc.minimize(lambda x: x @ x, [3, 2], method=method, max_evals=1000)
        assert result.fun < 1e-9
        print((result.history.origin == "RandomSteps").sum())
    """
    build = ("sh", "python setup.py -q build_ext --inplace")
    assert int(run_blocks([*files, build, ("python", use)], tmp_path).split()[-1]) > 300


def test_the_readme_opens_with_the_set_up():
    assert commands(blocks(README)[0][1]) == SET_UP


def test_the_version_is_stated_alike():
    assert f"\nversion: {mc.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    page = (ROOT / "docs" / "install.md").read_text("utf-8")
    assert set(re.findall(r"madscore-(\d+\.\d+\.\d+)", page)) == {mc.__version__}
