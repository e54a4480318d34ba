"""Categorical and periodic variables, and input decks, from a parameter file."""

import json

import numpy as np
import pytest

import madscore as mc
from madscore._cli import main

COMMON = """DIMENSION 2
BB_EXE '$sh bb.sh'
MAX_BB_EVAL 70
HISTORY_FILE h.txt
ADD_SEED_TO_FILE_NAMES no
"""
BOUNDS = "X0 ( 3 1 )\nLOWER_BOUND ( 3 0 )\nUPPER_BOUND ( 7 6.25 )\n"


@pytest.fixture
def solve(tmp_path, capsys):
    def run(lines, script, status=0, command="run"):
        (tmp_path / "param.txt").write_text(COMMON + lines)
        (tmp_path / "bb.sh").write_text(script)
        options = ["--json", "--checkpoint", str(tmp_path / "run.db")] * (command == "run")
        assert main([command, str(tmp_path / "param.txt"), *options]) == status
        written = capsys.readouterr()
        return json.loads(written.out) if options and not status else written.out + written.err

    return run


@pytest.mark.parametrize("line", ["CAT_GROUP 0\nCATMADS_OPTIMIZATION yes", "BB_INPUT_TYPE ( C R )"])
def test_a_categorical_and_a_periodic_variable(solve, tmp_path, line):
    script = """awk '{ printf "%.17g\\n", ($1 != 6) - cos(($2 - 6) * 6.283185307 / 6.25) }' $1"""
    result = solve(f"{BOUNDS}{line}\nPERIODIC_VARIABLE 1\n", script)
    assert result["x"] == pytest.approx([6, 6], abs=1e-3)
    assert set(np.loadtxt(tmp_path / "h.txt")[:, 0]) == {3, 4, 5, 6, 7}
    history = mc.read_checkpoint(tmp_path / "run.db")
    assert (
        "Levels" in history.origin
        and history.to_pandas()["x0"].tolist() == history.x[:, 0].tolist()
    )


def test_the_seed_and_the_tag_come_before_each_point(solve, tmp_path):
    lines = "SEED 42\nBB_INPUT_INCLUDE_SEED yes\nBB_INPUT_INCLUDE_TAG yes\nBB_MAX_BLOCK_SIZE 3\n"
    solve(f"{BOUNDS}{lines}BB_OUTPUT_TYPE - - OBJ\n", "awk '{ print $1, $2, $4 }' $1")
    _, x, seed, tag, f = np.loadtxt(tmp_path / "h.txt").T
    assert set(seed) == {42} and tag.tolist() == list(range(70)) and (f == x).all()


def test_a_deck_with_names(solve, tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/deck").write_text("{{alloy}} {{load:.3e}}\n")
    lines = f"""X0 ( 0 1 )
        LOWER_BOUND ( 0 1e-3 )
        UPPER_BOUND ( 1 1e3 )
        VARIABLE_NAMES ( alloy load )
        CAT_GROUP 0
        CAT_VALUES 0 brass steel
        LOG_VARIABLE 1
        MAXIMIZE yes
        BB_TEMPLATE case
        BB_KEEP best
        TMP_DIR {tmp_path}
        BB_OUTPUT load OBJ LABEL carried
        BB_OUTPUT strain PB FILE out.txt REGEX "e=(.+)" MAX 5
    """
    script = """awk '{ print "carried", $2 }' deck
        awk '{ print "e=" $2 / ($1 == "steel" ? 4 : 2) }' deck > out.txt"""
    assert "strain   0.5" in solve(lines, script, command="check")
    result = solve(lines, script)
    assert result["x"] == pytest.approx([1, 20], abs=0.011) and result["fun"] == result["x"][1]
    assert mc.read_checkpoint(tmp_path / "run.db").to_pandas()["alloy"][0] == "brass"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("X0 ( 1 1 )\nCAT_GROUP 0", "needs both bounds"),
        (f"{BOUNDS}CAT_GROUP 2", "within 0-1"),
        (f"{BOUNDS}CAT_GROUP 0\nCAT_VALUES 0 a b", "a value for each code"),
        (f"{BOUNDS}LOG_VARIABLE 1", "variable 1: log needs bounds that are positive"),
        (f"{BOUNDS}VARIABLE_NAMES a a", "2 different names"),
        (f"{BOUNDS}BB_OUTPUT f OBJ FILE", "takes a new name, a type, and pairs"),
        (f"{BOUNDS}BB_KEEP all", "keep needs a template"),
    ],
)
def test_wrong_lines(solve, lines, message):
    assert message in solve(lines, "echo 1", status=2)
