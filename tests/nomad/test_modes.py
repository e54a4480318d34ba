"""Several objectives, noise and DiscoMads, from a parameter file."""

import numpy as np
import pytest

from madscore import nomad
from madscore._cli import main

COMMON = """DIMENSION 2
BB_EXE '$sh bb.sh'
X0 ( -2 2 )
LOWER_BOUND * -3
UPPER_BOUND * 3
SOLUTION_FILE s.txt
"""


@pytest.fixture
def solve(tmp_path):
    def run(lines, outputs):
        (tmp_path / "param.txt").write_text(COMMON + lines)
        (tmp_path / "bb.sh").write_text(
            f"awk -v OFMT=%.17g -v pid=$$ '{{ srand(pid); print {outputs} }}' $1"
        )
        path = str(tmp_path / "run.db")
        assert main(["check", str(tmp_path / "param.txt")]) == 0
        assert main(["run", str(tmp_path / "param.txt"), "--checkpoint", path]) == 0
        assert [main([command, path]) for command in ("status", "export", "report", "plot")] == [
            0
        ] * 4
        return np.loadtxt(tmp_path / "s.txt", ndmin=2)

    return run


@pytest.mark.parametrize(
    ("lines", "third"),
    [
        (
            "DMULTIMADS_OPTIMIZATION y\nMAX_BB_EVAL 120\nBB_OUTPUT_TYPE OBJ PB OBJ\nCACHE_FILE c",
            "",
        ),
        ("MULTI_OVERALL_BB_EVAL 120\nMAX_BB_EVAL 9\nBB_OUTPUT_TYPE OBJ PB OBJ OBJ", ", $2"),
    ],
)
def test_the_solution_file_holds_the_front(solve, capsys, lines, third):
    front = solve(lines, f"$1^2 + $2^2, $1 - 0.5, ($1 - 1)^2 + $2^2{third}")
    x, y, first, c, second = front.T[:5]
    assert len(front) > 12 and (np.diff(first) >= 0).all() and (c <= 0).all()
    np.testing.assert_allclose([first, second], [x**2 + y**2, (x - 1) ** 2 + y**2], atol=1e-12)
    assert f"of its {len(front)} points" in capsys.readouterr().out


def test_robust_mads(solve, capsys):
    ((x, y, f),) = solve("ROBUST_MADS yes\nMAX_BB_EVAL 200", "$1^2 + $2^2 + (rand() - 0.5) / 10")
    assert x**2 + y**2 < 0.2 and f == pytest.approx(x**2 + y**2, abs=0.08)
    assert capsys.readouterr().out.count(f"{f:.6g} +-") == 2  # the run's summary, and its status


def test_disco_mads(solve):
    lines = """MAX_BB_EVAL 300
        BB_OUTPUT_TYPE OBJ-R
        DISCO_MADS_OPTIMIZATION yes
        DISCO_MADS_DETECTION_RADIUS 0.2
        DISCO_MADS_LIMIT_RATE 40
    """
    ((x, _, _),) = solve(lines, "($1 - 2)^2 + $2^2 + 50 * ($1 > 1)")
    assert -0.3 < x < 0.25


def test_a_pynomad_script_gets_the_front():
    def blackbox(x):
        x.setBBO(f"{x.get_coord(0) ** 2} {(x.get_coord(0) - 1) ** 2}")
        return 1

    lines = [
        "BB_OUTPUT_TYPE OBJ OBJ",
        "DMULTIMADS_OPTIMIZATION yes",
        "MAX_BB_EVAL 60",
        "DISPLAY_DEGREE 0",
    ]
    result = nomad.optimize(blackbox, [3], [-5], [5], lines)
    assert (
        len(result["x_best_feas"]) == len(result["x_best_feas_bbo"]) > 15
        and result["f_best"] < 1e-3
    )
