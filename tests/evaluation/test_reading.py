"""A value is the program's whole and last word on an output, or the point fails."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import madscore as mc
from madscore._evaluation.programs import labels
from madscore._evaluation.programs.outputs import Layout
from madscore._problem.outcomes import Failure


def gather(text, **sought):
    outputs = {"f": {"kind": "OBJ", **sought}}
    return Layout(outputs).gather(lambda file: text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Cl = 0.5\nCd = 0.01\nCl/Cd = 50\n", 0.01),
        ("Cd = 0.01\nCl / Cd = 50\nCd/Cl = 2\nCd*A = 3\nlog(Cd) = 4 or so\nCd^2 = 5", 0.01),
        ("Cd = 1\nCd2 = 3\nCd_max = 4\nCdf = 5\nCd(3) = 6\nCd wave = 7\nCd-1 = 8\nCd.max: 9", 1),
        ("Cd = 1\nwing.Cd = 2\nwave-Cd = 3\nCl + Cd = 4", 1),
        ("Cd = 1\n12:00 - INFO - Cd = 2", 2),
        ("Cd = 1\nmode = fast Cd = 2", 2),
        ('{"Cd":2.5,"Cl":3}', 2.5),
        ('{"Cl":3,"Cd":"-2e-1"}', -0.2),
        ("{'Cd': 2, 'Cl': 3}", 2),
        ("Cl=1,Cd=2,Cm=3", 2),
        ("a = 2.0 CL = 0.7 Cd = 0.005 => CDf = 0.004", 0.005),
        ("Cd,2.5,counts", 2.5),
        ("| Cd | 2.5 |", 2.5),
        ('"Cd","2.5"', 2.5),
        ("Cd 1\nCd-0.123E+01", -1.23),
        ("Cd 1\nCd1234.5678\n", 1234.5678),
        ("Cd = 1\rCd = 2\r", 2),
        ("Cd =\n   7.5\n", 7.5),
        ("first Cd = 1\nfinal Cd = 2", 2),
        ("it 1 Cd = 1\nit 2 Cd = 2", 2),
    ],
)
def test_the_last_whole_label_gives_the_value(text, expected):
    reading = gather(text, label="Cd")
    assert (reading.outputs[0], reading.notices) == (expected, ())


@pytest.mark.parametrize("between", [" ", " = ", ":", "\t\t"])
@pytest.mark.parametrize(
    "last",
    ["Infinity", "-Infinity", "+Inf", "NaN", "********", "", "N/A", "null", "1\u202f234,5", "1,5"],
)
def test_a_last_value_that_is_no_number_fails_the_point(between, last):
    assert isinstance(gather(f"Cd = 7\nCd{between}{last}\n", label="Cd"), Failure)


@pytest.mark.parametrize(
    "last",
    ["Cd********", "CdNaN", "Cd did not converge", "could not compute Cd", "Cd = 1.5 x 10^3"],
)
def test_a_last_line_of_trouble_fails_the_point(last):
    assert isinstance(gather(f"Cd = 7\n{last}\n", label="Cd"), Failure)


@pytest.mark.parametrize(
    ("text", "expected", "doubt"),
    [
        ("Cd = 1\nwave Cd = 2", 2, "end of a longer label"),
        ("wing.Cd = 2", 2, "end of a longer label"),
        ("Cd = 1\nCd has converged", 1, "an earlier one was read"),
        ("Cd = 1 234.5", 1, "more than its value"),
        ("Cd:\n5 iterations", 5, "more than its value"),
    ],
)
def test_a_doubtful_value_is_read_with_a_warning(text, expected, doubt):
    reading = gather(text, label="Cd")
    assert reading.outputs[0] == expected
    assert [doubt in notice.text for notice in reading.notices] == [True]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("it 1 f = 2.50E+00", 2.5),
        ("it 1 f = 2.5E+03", None),
        ("it 1 f = 2.5\nit 20 f = Infinity", None),
        ("it 1 f = 2.5\nit 2 f = *****", None),
    ],
)
def test_a_regex_takes_no_part_of_a_number_and_no_earlier_one(text, expected):
    outcome = gather(text, regex=r"it \d+ f = (\d+\.\d+)")
    assert (None if isinstance(outcome, Failure) else outcome.outputs[0]) == expected


NAMES = ["s", "s1", "s10", "yield s", "s max", "a/s", "s (MPa)"]


@given(
    st.lists(st.tuples(st.sampled_from(NAMES), st.sampled_from([" = ", ": ", "  "])), min_size=1)
)
def test_each_output_gets_its_own_last_value_wherever_the_chunks_end(lines):
    text = "".join(f"{name}{between}{k}.5\n" for k, (name, between) in enumerate(lines))
    last = {name: k + 0.5 for k, (name, _) in enumerate(lines)}
    layout = Layout({name: {"kind": "OBJ", "label": name} for name in last})
    for chunk in (3, 7, labels.CHUNK):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(labels, "CHUNK", chunk)
            assert layout.gather(lambda file: text).outputs.tolist() == list(last.values())


def test_a_long_colored_output_is_read_to_its_end():
    flood = r"print('f = 9\n' * 1_000_000 + '\x1b[1mf\x1b[0m = 3')"
    program = mc.Command([sys.executable, "-c", flood], {"f": {"kind": "OBJ", "label": "f"}})
    assert program([0])[0] == 3


def test_a_doubt_is_logged_once_for_a_run(caplog):
    program = mc.Command(["sh", "-c", "echo 9; echo 1"])
    assert set(mc.minimize(program, [0.0], workers=2, max_evals=6).history.f) == {9}
    assert [record.getMessage()[:38] for record in caplog.records] == [
        "the program printed more lines of valu"
    ]


@pytest.mark.parametrize("rest", ["", "sleep 60 &"])
def test_a_filter_that_outlives_the_script_is_awaited(rest):
    script = f'exec > >(while read -r a; do sleep 0.3; echo "$a"; done); echo f 9; echo f 1; {rest}'
    program = mc.Command(["bash", "-c", script], {"f": {"kind": "OBJ", "label": "f"}})
    assert program(np.zeros(1))[0] == 1


def test_a_solver_left_in_the_background_is_warned_of(caplog):
    assert mc.Command(["sh", "-c", "sleep 60 & echo 5"])([0])[0] == 5
    assert "ended before a process that it had started" in caplog.text
