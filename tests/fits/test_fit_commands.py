"""Programs whose outputs are residuals."""

import pickle

import numpy as np
import pytest

import madscore as mc
from cases import assert_same_run
from madscore._cli import main
from madscore._evaluation.programs.tables import Column

TIMES = np.arange(1, 9) / 2
MEASURED = 2 * np.exp(-0.8 * TIMES) + 0.01 * np.sin(7 * TIMES)
VARIABLES = {"height": mc.Real(0.1, 5), "rate": mc.Real(0.01, 3)}
SCRIPT = """{
    print "# time level" > "out.txt"
    for (k = 1; k <= ($2 > 2.5 ? 5 : 8); k++) print k / 2, $1 * exp(-$2 * k / 2) > "out.txt"
    print "area =", $1 / $2
}"""


@pytest.fixture
def simulator(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case" / "in.txt").write_text("{{height}} {{rate}}\n")

    def make(target=MEASURED, **others):
        level = {"kind": "RES", "file": "out.txt", "column": "level", "target": target}
        argv = ["awk", SCRIPT, "in.txt"]
        return mc.Command(argv, {"level": level} | others, template=tmp_path / "case")

    return make


def test_a_column_of_six_digits_is_fitted_to_measured_data(simulator):
    def exact(p):
        return p["height"] * np.exp(-p["rate"] * TIMES) - MEASURED

    expected = mc.minimize(exact, variables=VARIABLES, residuals=True)
    result = mc.minimize(simulator(), variables=VARIABLES, max_evals=30)
    assert result.fun == pytest.approx(expected.fun, rel=1e-3)
    np.testing.assert_allclose(result.residuals, exact(result.x), atol=1e-5)
    np.testing.assert_allclose(result.jac, expected.jac, rtol=0.05, atol=0.01)
    np.testing.assert_allclose(result.history.to_pandas()["level"], result.history.f)


def test_several_outputs_with_a_limit(simulator):
    area = {"label": "area", "target": 2.6, "sigma": 0.1}
    program = simulator(area=area, limit={"label": "area", "max": 2.55})
    r, c = pickle.loads(pickle.dumps(program))({"height": 2.0, "rate": 1.0})
    np.testing.assert_allclose(r, [*(2 * np.exp(-TIMES) - MEASURED), -6], atol=1e-5)
    assert c == pytest.approx([-0.55])
    result = mc.minimize(program, variables=VARIABLES, max_evals=60, workers=2)
    assert result.feasible and result.residuals[-1] == pytest.approx(-0.5, abs=0.01)
    names = [line.split()[:2] for line in str(result).partition("Residuals\n")[2].splitlines()]
    assert names[1:3] == [["level", "8"], ["area", "1"]]


def test_a_short_table_fails_its_point(simulator):
    result = mc.minimize(simulator(), {"rate": 2.9}, variables=VARIABLES, max_evals=1)
    assert result.failures == {"the column 'level' in out.txt: there are 5 rows, not 8": 1}


@pytest.mark.parametrize(
    ("outputs", "residuals"),
    [
        ("RES - RES PB", [1, 3]),
        ({"y": {"target": [1, 1, 1, 1], "sigma": [1, 1, 2, 3]}}, [0, 1, 1, 1]),
        ({"y": {"kind": "RES", "column": -1}, "z": {"column": 0, "target": 5}}, [4, -4]),
    ],
)
def test_the_standard_output(outputs, residuals):
    assert mc.Command(["sh", "-c", "echo 1 2 3 4"], outputs)([0])[0].tolist() == residuals


def test_other_data_are_another_problem(simulator, tmp_path, caplog):
    options = {"variables": VARIABLES, "max_evals": 12, "checkpoint": tmp_path / "run.db"}
    first = mc.minimize(simulator(), **options)
    assert_same_run(mc.minimize(simulator(), **options), first)
    with pytest.raises(ValueError, match="another problem"):
        mc.minimize(simulator(MEASURED + 1), **options)
    known = {
        "variables": VARIABLES,
        "max_evals": 1,
        "known": mc.read_checkpoint(tmp_path / "run.db"),
    }
    assert mc.minimize(simulator(), **known).fun <= first.fun
    assert mc.minimize(simulator(MEASURED + 1), **known).fun > 1
    assert "they have other targets" in caplog.text


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ("OBJ RES", "not both"),
        ({"f": {"kind": "OBJ", "target": 1}}, "a target only if its kind is RES"),
        ({"y": {"kind": "RES", "max": 1}}, "only if its kind is PB"),
        ({"y": {"target": [1, 2], "label": "y"}}, "one value and not a column"),
        ({"y": {"target": [1, np.nan]}}, "finite"),
        ({"y": {"target": [[1], [2]]}}, "a number or a list"),
        ({"y": {"target": [1, 2], "sigma": [1, 2, 3]}}, "2 targets, but 3"),
        ({"y": {"sigma": 0}}, "must be positive"),
        ({"y": {"column": 1.5}}, "column"),
    ],
)
def test_wrong_outputs(outputs, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mc.Command(["true"], outputs)


def test_residuals_need_such_an_output():
    with pytest.raises(ValueError, match="have no RES"):
        mc.minimize(mc.Command(["true"]), [1], residuals=True)


def test_a_parameter_file_refuses_them(tmp_path, capsys):
    (path := tmp_path / "p.txt").write_text("DIMENSION 1\nX0 1\nBB_EXE '$true'\nBB_OUTPUT y RES\n")
    assert main(["check", str(path)]) != 0 and "type RES" in capsys.readouterr().err


@pytest.mark.parametrize("key", ["y", 1, -1])
@pytest.mark.parametrize(
    "text",
    [
        "t y\n0 1.5\n1 -2e3\n",
        "Results of run 7\r\n\r\n# t   y\r\n  0  1.5D0\r\n\r\n  1 -2.0D+03\r\nDone\r\n",
        "t,y\n0,1.5\n1,-2000",
        '"t","y",\n"0","1.5",\n"1","-2000",\n',
        "t; y\n0; 1.5\n1; -2000\n",
        "time (s)\ty\n0\t1.5\n1\t-2000\n",
        "| t | y |\n|---|---|\n| 0 | 1.5 |\n| 1 | -2000 |\n",
        "t y\n0 1.5\n# a comment\n1 -2000\nelapsed time 3 s\n",
    ],
)
def test_tables_as_programs_write_them(text, key):
    assert Column(None, key).read(text).tolist() == [1.5, -2000]


@pytest.mark.parametrize(
    "text",
    [
        "t y\n0 9\n1 9\nt y\n0 1\n1 2\n\ny has converged\n",
        "Index y\n-----\n0\t1\t\n\fIndex y\n-----\n1\t2\t\nTotal time = 3\n",
        "day,y,remark\n,m/s,\nMon,1,\nTue,2,\n",
    ],
    ids=["iterations", "pages", "units and text"],
)
def test_tables_that_only_their_header_makes_clear(text):
    assert Column(None, "y").read(text).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("y", "t z\n0 1\n", "no table of numbers has that header"),
        ("y", "t y\n0 1\n1 ****\n", "'\\*+' is not a number"),
        ("y", "t y y\n0 1 2\n", "two columns"),
        ("y", "t;y\n0;1,5\n", "write a decimal point"),
        ("y", "t,y\n0,1\n1\n", "a row has 1 values"),
        (1, "0 1\n1\n", "from 1 to 2 values"),
        (2, "0 1\n", "count from 0"),
        (0, "no numbers\n", "no rows"),
    ],
)
def test_tables_that_cannot_be_read(key, text, message):
    with pytest.raises(ValueError, match=message):
        Column("out.txt", key).read(text)
