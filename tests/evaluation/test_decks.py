"""Programs that read an input deck, and write files beside it."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import madscore as mc
from cases import wait_until
from madscore._cli import main
from madscore._evaluation.programs.placeholders import fitted, write_value

BOX = {"w": mc.Real(0.1, 9), "h": mc.Real(0.1, 9)}
SOLVE = """sleep 0.0$(($$ % 3))
awk '{ printf "area = %.17g\\n", $1 * $2; if ($1 > 8) exit 1 }' deck.txt > out.txt
"""
AREA = {"area": {"kind": "OBJ", "file": "out.txt", "label": "area"}}


@pytest.fixture
def case(tmp_path):
    (tmp_path / "scratch").mkdir()

    def make(files, argv=("sh", "solve.sh"), outputs=AREA, **options):
        for name, text in ({"solve.sh": SOLVE} | files).items():
            path = tmp_path / "case" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        places = {"template": tmp_path / "case", "scratch": tmp_path / "scratch"}
        return mc.Command(list(argv), outputs, **places, **options)

    return make


def test_programs_with_fixed_file_names_run_side_by_side(case, tmp_path):
    program = case({"deck.txt": "{{w}} {{ h }}\n", "out.txt": "area = -1\n"})
    history = mc.minimize(program, variables=BOX, workers=4, max_evals=24).history
    expected = np.where(history.x[:, 0] > 8, np.nan, history.x.prod(axis=1))
    np.testing.assert_array_equal(history.f, expected)
    assert not os.listdir(tmp_path / "scratch") and len(os.listdir(tmp_path / "case")) == 3


@pytest.mark.parametrize("spec", ["12.2e", ".1f", ".3g", "8.4f", "d", ".2"])
@pytest.mark.parametrize("log", [False, True, None])
def test_a_rounding_format_decides_the_points(case, spec, log):
    name = "x0" if log is None else "w"
    program = case({"deck.txt": f"{{{{{name}:{spec}}}}} 1\n", "solve.sh": SOLVE.partition("\n")[2]})
    box = {"bounds": [(0.1234567, 7.7777)]}
    box = box if log is None else {"variables": {"w": mc.Real(0.1234567, 7.7777, log=log)}}
    history = mc.minimize(program, **box, max_evals=25).history
    assert history.f.tolist() == history.x[:, 0].tolist() and len(set(history.f)) == len(history)
    assert 0.1234567 <= history.f.min() <= (1 if spec == "d" else 0.2)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "shift_jis", "utf-16", "utf-16-be", "utf-32-le"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_all_other_bytes_come_through(case, encoding, end):
    text = f"a ±° {{{{1, 2}}}} {{x}}{end}w={{{{w}}}}{end}\t \x1a"
    binary = b"\x7fELF\0{{w}}\xff"
    files = {"in/deck": text.encode(encoding), "blob": binary}
    program = case(files, ["echo", "1"], "OBJ", keep="all")
    (folder,) = mc.minimize(
        program, {"w": 0.25}, variables={"w": BOX["w"]}, max_evals=1
    ).history.folder
    assert Path(folder, "in/deck").read_bytes() == text.replace("{{w}}", "0.25").encode(encoding)
    assert Path(folder, "blob").read_bytes() == binary


def test_a_program_cannot_write_into_the_template(case, tmp_path):
    script = "#!/bin/sh\necho more >> big\necho more >> link\necho {{w}}\n"
    case({"big": bytes(1 << 21), "small": "", "solve.sh": script})
    (tmp_path / "case/link").symlink_to(tmp_path / "case/small")
    (tmp_path / "case/solve.sh").chmod(0o755)
    program = mc.Command("./solve.sh", template=tmp_path / "case")
    history = mc.minimize(program, variables={"w": BOX["w"]}, workers=3, max_evals=9).history
    assert history.f.tolist() == history.x[:, 0].tolist()
    assert [(tmp_path / "case" / name).stat().st_size for name in ("big", "small")] == [1 << 21, 0]


@pytest.mark.parametrize("keep", ["failed", "best", "all"])
def test_which_folders_are_kept(case, tmp_path, keep):
    program = case({"deck.txt": "{{w}} {{h}}\n"}, keep=keep)
    options = {"variables": BOX, "workers": 3, "checkpoint": tmp_path / "run.db"}
    mc.minimize(program, [{"w": 8.5}, {"w": 5}], max_evals=4, **options)
    history = mc.minimize(program, [{"w": 8.5}, {"w": 5}], max_evals=12, **options).history
    wanted = {"failed": np.isnan(history.f), "best": np.arange(12) == np.nanargmin(history.f)}
    assert [bool(f) for f in history.folder] == wanted.get(keep, np.ones(12, bool)).tolist()
    assert {str(path) for path in tmp_path.glob("scratch/*/*")} == set(history.folder) - {None}
    assert mc.read_checkpoint(tmp_path / "run.db").folder.tolist() == history.folder.tolist()
    for x, folder in zip(history.x, history.folder, strict=True):
        assert folder is None or np.loadtxt(Path(folder, "deck.txt")).tolist() == x.tolist()


def test_folders_go_when_the_run_is_killed(case, tmp_path):
    case({"solve.sh": "touch started; sleep 100 # {{x0}}"})
    program = "mc.Command(['sh', 'solve.sh'], template='case', scratch='scratch', keep='failed')"
    script = f"import madscore as mc; mc.minimize({program}, [1], workers=2)"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as run:
        wait_until(lambda: list(tmp_path.glob("scratch/*/*/started")))
        run.send_signal(signal.SIGKILL)
    wait_until(lambda: not os.listdir(tmp_path / "scratch"))


NASTY = ["a b; touch x", "$(touch x)", "../../x", "{id}", "{{w}}"]


def test_a_choice_stays_text_in_an_argument_and_a_deck(case):
    script = 'printf %s "$2" | cmp -s - $1 && echo 1'
    program = case(
        {"solve.sh": script, "deck": "{{c}}"}, ["sh", "solve.sh", "deck", "{{c}}"], "OBJ"
    )
    result = mc.minimize(program, variables={"c": mc.Choice(NASTY)})
    assert result.history.f.tolist() == [1] * len(NASTY)
    assert program({"c": NASTY[0]})[0] == 1


@pytest.mark.parametrize("value", NASTY)
@pytest.mark.parametrize("argv", [["sh", "solve.sh"], ["sh", "-ec", "echo {{c}}"], ["bash", "job"]])
def test_a_choice_never_becomes_part_of_a_script(case, value, argv):
    program = case({argv[1]: "echo {{c}}"} if len(argv) == 2 else {}, argv, "OBJ")
    with pytest.raises(ValueError, match="a shell could take its value"):
        mc.minimize(program, variables={"c": mc.Choice(["1", value])})


@pytest.mark.parametrize(
    "value", ["$(touch x)", "`id`", "a; touch x", "a\ntouch x", "${X}", "a >x"]
)
@pytest.mark.parametrize("file", ["Makefile", "settings", None])
def test_no_file_or_argument_need_be_known_for_a_script(case, value, file):
    argv = ["echo", "1" if file else "--alloy={{c}}"]
    program = case({file: "alloy={{c}}"} if file else {}, argv, "OBJ")
    with pytest.raises(ValueError, match="a shell could take its value"):
        program({"c": value})


@pytest.mark.parametrize(
    ("file", "text", "value", "warns"),
    [
        ("deck", "*MATERIAL, NAME={{c}}", "AISI 304", False),
        ("deck", "*INCLUDE, INPUT={{c}}", "../mesh/Ti-6Al-4V.inp", False),
        ("job.sh", 'alloy="{{c}}"', "AISI 304", False),
        ("settings", "alloy={{c}}", "AISI 304", True),
        ("deck", "model {{c}};", "$laminar", True),
        ("deck", "velocity {{c}}", "uniform (1 0 0);", True),
        ("deck", "<case>{{c}}</case>", "<solver>gmres</solver>", True),
    ],
)
def test_ordinary_choices_reach_a_deck(case, caplog, file, text, value, warns):
    program = case({file: text}, ["wc", "-c", file], {"f": {"kind": "OBJ", "regex": r"\d+"}})
    assert program({"c": value})[0] == len(text.replace("{{c}}", value))
    assert bool(caplog.records) == warns


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from([-1, 0, 1]))
def test_a_plain_real_has_a_point_and_fits_its_field_and_its_bounds(value, side):
    lower, upper = (value if side < 0 else -np.inf), (value if side > 0 else np.inf)
    text = write_value(fitted(value, lower, upper), "")
    assert "." in text and len(text) <= 20
    assert float(text) == pytest.approx(value, rel=1e-12, abs=0)
    assert lower <= float(text) <= upper or abs(value) > 1.79e308


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        ({"bounds": [(2, 4)] * 2, "integrality": [0, 1]}, "3.0 3"),
        ({"variables": {"x0": mc.Real(2, 4, step=1), "x1": mc.Integer(2, 4)}}, "3.0 3"),
        ({"variables": {"x0": mc.Choice([1e-5]), "x1": mc.Choice([7])}}, "1.0e-05 7"),
    ],
)
def test_only_integers_lack_a_point(case, problem, expected):
    program = case({"deck": "{{x0}} {{x1}}"}, ["echo", "1"], "OBJ", keep="all")
    (folder,) = mc.minimize(program, **problem, max_evals=1).history.folder
    assert Path(folder, "deck").read_text() == expected


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ({"deck": "{{w}} {{w/10}}"}, {}, "deck has {{w/10}}, which stays as it is"),
        ({"deck": "{{w}} {{2*w}}"}, {}, "deck has {{2*w}}, which stays as it is"),
        ({"deck": "{{w}"}, {}, "deck has {{w}, which stays as it is"),
        ({"deck": b"TITLE\0\0\n{{w}}"}, {}, "make it a binary file"),
        ({"deck": bytes(10_000 * b" ") + b"\0{{w}}"}, {}, "make it a binary file"),
        ({"{{w}}.txt": ""}, {}, "names are not filled in"),
        ({}, {"env": {"W": "{{w}}"}}, "env has {{w}}"),
        (
            {"deck": "{{w:4.3f}}"},
            {},
            "too narrow for a value, so the rest of its line has moved: 4",
        ),
    ],
)
def test_a_placeholder_that_misses_its_aim_is_warned_of(case, caplog, files, options, message):
    program = case(files, ["sh", "-c", "echo 1"], "OBJ", **options)
    mc.minimize(program, variables={"w": BOX["w"]}, max_evals=3)
    assert caplog.text.count(message) == 1


def test_a_deck_can_be_the_standard_input_and_pwd_is_its_folder(case):
    reader = '{ getline again < (ENVIRON["PWD"] "/in/deck"); print $1 + again }'
    program = case({"in/deck": "{{w}}\n"}, ["awk", reader], "OBJ", stdin="in/deck")
    assert program({"w": 2.5})[0] == 5
    with pytest.raises(ValueError, match="stdin must be an input file of the template"):
        case({}, stdin="absent")


@pytest.mark.parametrize("to", ["", ">&2", ">> out.txt"])
def test_a_complaint_fails_the_point_whatever_else_is_written(case, to):
    script = "echo area = 1 > out.txt; [ {{n}} = 2 ] && echo ' VISCAL:  failed here' %s; seq 99999"
    program = case({"solve.sh": script % to}, fail_on="failed")
    result = mc.minimize(program, variables={"n": mc.Integer(1, 3)})
    assert (result.nfev, result.failures) == (3, {"VISCAL: failed here": 1})


def test_the_last_words_of_a_failure_reach_the_history_and_the_report(case, tmp_path):
    script = "seq 9999; [ {{n}} = 2 ] && echo '*ERROR <b>' && exit 201; echo area 1 > out.txt"
    program, path = case({"solve.sh": script}), tmp_path / "run.db"
    with pytest.raises(RuntimeError, match=r"9999\n\*ERROR"):
        program({"n": 2})
    mc.minimize(program, variables={"n": mc.Integer(1, 3)}, checkpoint=path)
    (said,) = mc.read_checkpoint(path).to_pandas()["said"].dropna()
    assert said.endswith("9999\n*ERROR <b>")
    main(["report", str(path), "-o", str(tmp_path / "run.html")])
    assert "*ERROR &lt;b&gt;" in (tmp_path / "run.html").read_text()


@pytest.mark.parametrize(
    ("deck", "variable", "message"),
    [
        ("{{widht}}", mc.Real(0, 1), r"deck has {{widht}}, which is not one of the variables: w"),
        ("{{w:%5f}}", mc.Real(0, 1), "format must be like"),
        ("{{w:.1f}}", mc.Real(0, 1, step=0.05), "too few digits for its value 0.05"),
        ("{{w:.1e}}", mc.Integer(1, 999), "too few digits"),
        ("{{w:.1f}}", mc.Real(0.01, 0.02), "no value within its bounds"),
        ("{{w:.1f}}", mc.Choice([0.25, 1]), "would round 0.25"),
        ("{{w}}", mc.Choice([1, "1"]), "alike"),
    ],
)
def test_a_wrong_placeholder_is_an_error_before_any_evaluation(case, deck, variable, message):
    with pytest.raises(ValueError, match=message) as caught:
        mc.minimize(case({"deck": deck}), variables={"w": variable})
    assert not hasattr(caught.value, "result")


def test_a_variable_without_a_placeholder_is_a_warning(case, caplog):
    mc.minimize(case({"deck.txt": "{{w}} 1\n"}), variables=BOX, max_evals=1)
    assert "no placeholder uses these variables: h" in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("mass = 1\nmass = 2.5 kg\nmass has converged\n", {"label": "mass"}, 2.5),
        ("total_mass = 1\r\n mass:   -1.5D+02\r\nmass2 = 3", {"label": "mass"}, -150),
        ("MAX.  STRESS (MPa) ....... : 7", {"label": "MAX. STRESS (MPa)"}, 7),
        ('{"mass": 4e-3, "cost": 2}', {"label": "mass"}, 0.004),
        ("mass\t.5", {"label": "mass ="}, 0.5),
        ("it 1 f=9.0;\nit 2 f=3.0;\n", {"regex": r"^it \d+ f=(\S+);$"}, 3),
        (" 12\n", {}, 12),
        ("mass = 1\nmass = ******", {"label": "mass"}, "is not a number"),
        ("mass 1\nmass NaN", {"label": "mass"}, "NaN or infinite"),
        ("mass = 1,5", {"label": "mass"}, "write a decimal point"),
        ("mass = 3k", {"label": "mass"}, "is not a number"),
        ("weight = 1", {"label": "mass"}, "no value for the label 'mass'"),
        (None, {"label": "mass"}, "wrote no file out.txt"),
    ],
)
def test_finding_a_value_in_a_report(case, text, options, expected):
    files = {"solve.sh": "cp given out.txt" if text else "", "given": text or ""}
    program = case(files, outputs={"f": {"kind": "OBJ", "file": "out.txt", **options}})
    if isinstance(expected, str):
        with pytest.raises(RuntimeError, match=expected):
            program([1])
    else:
        assert program([1])[0] == expected


def test_named_outputs_with_limits_reach_the_table(case):
    outputs = {
        "stress": {"file": "out.txt", "label": "s", "min": 1, "max": 250},
        "mass": "OBJ",
        "mode": "-",
    }
    program = case({"solve.sh": "echo s = {{w}} > out.txt; echo 3 bending"}, outputs=outputs)
    result = mc.minimize(program, {"w": 5}, variables={"w": BOX["w"]}, max_evals=1)
    row = result.history.to_pandas().iloc[0]
    assert (row["mass"], row["stress"], row["mode"]) == (3, 5, "bending") and row["seconds"] > 0
    assert result.c.tolist() == [-4, -245]
    assert re.search(r"stress >= 1 +5\n +stress <= 250 +5", str(result))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "all"}, "keep needs a template"),
        ({"stdin": "deck"}, "stdin needs a template"),
        ({"fail_on": "("}, "fail_on is not a regular expression"),
        ({"fail_on": "error|"}, "would fail every point"),
        ({"outputs": AREA}, "file needs a template"),
        ({"outputs": {"f": {"kind": "OBJ", "file": "../x"}}}, "within the evaluation's folder"),
        ({"outputs": {"f": {"kind": "OBJ", "lable": "f"}}}, "a key of outputs"),
        ({"outputs": {"f": {"kind": "OBJ", "max": 1}}}, "only if its kind is PB or EB"),
        ({"outputs": {"f": {"kind": "OBJ", "regex": "("}}}, "not a regular expression"),
        ({"template": "nowhere"}, "template must be a folder"),
        ({"template": Path(__file__).parent, "cwd": "."}, "cwd cannot be given"),
    ],
)
def test_wrong_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        mc.Command("true", **options)
