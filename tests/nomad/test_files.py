"""The command line, and NOMAD's files."""

import contextlib
import io
import json
import re
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import madscore as mc
from cases import ROOT
from madscore._cli import main
from madscore.kernels.ranking import violations
from madscore.nomad import _keywords
from madscore.nomad._parameters import Parameters
from madscore.nomad._study import Study

PROGRAM = '#!/bin/sh\nawk \'{printf "%.17g %.17g 7\\n", $1 * $1 + $2 * $2 + $3, 1 - $1}\' "$1"\n'
CLEAN = """\
DIMENSION 3
BB_EXE bb.sh
BB_OUTPUT_TYPE OBJ PB -
X0 ( 2 -3.5 1 ) # départ
LOWER_BOUND * -5
UPPER_BOUND ( 5 5 - )
MAX_BB_EVAL 12
"""


@pytest.fixture
def folder(tmp_path):
    for name in ("bb.sh", "my (x86) dir/b b.sh"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(PROGRAM)
        (tmp_path / name).chmod(0o755)
    (tmp_path / "row.txt").write_text("2 -3.5 1")
    (tmp_path / "a column.txt").write_bytes("2\r\n-3.5D0\r\n1\r\n".encode("utf-16"))
    return tmp_path


@pytest.fixture
def cli(folder, capsys):
    def call(text, *options, command="run"):
        (folder / "p.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
        status = main([command, str(folder / "p.txt"), *options])
        return status, *capsys.readouterr()

    return call


def study(text, folder=Path()):
    return Study(Parameters(text.splitlines(), "p.txt", folder))


def test_a_file_gives_the_run_of_minimize(cli):
    status, out, err = cli(CLEAN, "--json", "--seed", "3", "--max-evals", "40", "--workers", "2")
    options = {
        "bounds": [(-5, 5), (-5, 5), (-5, None)],
        "seed": 3,
        "max_evals": 40,
        "batch_size": 2,
    }
    expected = mc.minimize(
        lambda x: (x[0] * x[0] + x[1] * x[1] + x[2], 1 - x[0]), [2, -3.5, 1], **options
    )
    result = json.loads(out)
    assert (status, err, result["x"], result["status"]) == (0, "", expected.x.tolist(), "MAX_EVALS")


@pytest.mark.parametrize(
    "text",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n").replace(" ", "\t").rstrip(),
        CLEAN.replace("\n", "\r").lower(),
        CLEAN.replace("( 2 -3.5 1 )", "(2 -3.5 1)").replace("* -5", "0-1 -5\nLOWER_BOUND 2 -5"),
        CLEAN.replace("( 2 -3.5 1 )", "row.txt").replace("bb.sh", "'./bb.sh'"),
        CLEAN.replace("( 2 -3.5 1 )", "a column.txt").replace("bb.sh", "my (x86) dir/b b.sh"),
        CLEAN.replace("( 2 -3.5 1 )", '"a column.txt"').replace(
            "bb.sh", '"$sh my (x86) dir\\b b.sh"'
        ),
        CLEAN.replace("X0 (", "X0 0 (").replace("5 5 -", "5 5 +INF").replace("bb.sh", "$sh bb.sh"),
        CLEAN.replace("( 5 5 - )", "[5 5 -]").replace("X0 ( 2 -3.5 1 )", "X0[ 2 -3.5 1 ]"),
        CLEAN + "BB_INPUT_TYPE ( Real real R )\nF_TARGET ( -1e9 )\nMAX_TIME -1\nMAX_ITERATIONS -1",
    ],
)
def test_files_as_people_save_them(cli, text):
    assert cli(text, "--json") == cli(CLEAN, "--json")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-3.5", "-3,5", "line 4: X0 has a wrong value: '-3,5' is not a number; write a decimal"),
        ("MAX_BB_EVAL 12", "MAX_BB_EVAL 1.000", "line 7: MAX_BB_EVAL is ambiguous"),
        (
            "MAX_BB_EVAL",
            "MAX_BB_EVALS",
            "line 7: MAX_BB_EVALS is not a keyword; the nearest is MAX_BB_EVAL",
        ),
        ("MAX_BB_EVAL 12", "NM_SERCH no", "the nearest is NM_SEARCH"),
        ("OBJ PB", "PB PB", "line 3: BB_OUTPUT_TYPE has no OBJ"),
        ("MAX_BB_EVAL 12", "BB_INPUT_TYPE ( R X R )", "takes R, I, B and C"),
        ("MAX_BB_EVAL 12", "NEIGHBORS_EXE a", "NEIGHBORS_EXE asks for neighbors"),
        ("MAX_BB_EVAL 12", "DIMENSION 3", "line 7: DIMENSION was already given"),
        ("DIMENSION 3", "DIMENSION 99999999999", "from 1 to 20000"),
        ("* -5", "0-99999999999 -5", "within 0-2"),
        ("2 -3.5 1", "2 -3.5", "has 2 values, and DIMENSION is 3"),
        ("2 -3.5 1", "9 -3.5 1", "X0 has variable 0 = 9.0, outside its bounds"),
        ("( 2 -3.5 1 )", "none.txt", "'none.txt', which was not found"),
        ("bb.sh", "none.sh; touch hacked", "line 2: BB_EXE cannot be run"),
        ("bb.sh", '"bb.sh $2>/dev/null"', "'2>/dev/null' needs a shell"),
        ("bb.sh", "bb.sh $| $tail", "'|' needs a shell"),
        ("bb.sh", '"bb.sh', "line 2: a quote is not closed"),
        ("DIMENSION 3", "", "DIMENSION is missing"),
        ("départ", "x" * 5_000_000, "larger than 4 MiB"),
    ],
    ids=lambda value: value[:25],
)
def test_an_error_is_one_sentence(cli, old, new, message):
    status, out, err = cli(CLEAN.replace(old, new))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "p.txt" in err
    assert message in err


@pytest.mark.parametrize(
    ("rows", "starts"),
    [
        ("1 2 3\n4 5 1", 2),
        ("1 2\n3\n4 5\n1", 2),
        ("1 2\n3 4\n5 1", 0),
        ("1 2 3 4 5 1", 0),
        ("1 2", 0),
    ],
)
def test_no_row_of_a_start_file_reaches_into_the_next_start(folder, rows, starts):
    (folder / "x0.txt").write_text(rows)
    refusal = pytest.raises(ValueError, match=r"x0\.txt.*DIMENSION is 3")
    with contextlib.nullcontext() if starts else refusal:
        read = study(CLEAN.replace("( 2 -3.5 1 )", "x0.txt"), folder).variables.starts
        assert read.tolist() == [[1, 2, 3], [4, 5, 1]]


def test_tuning_keywords_give_a_single_warning(cli):
    status, _, err = cli(CLEAN + "RHO 0.5\nNM_GAMMA 0.4\nUSE_IBEX no\n")
    assert (status, err.count("\n")) == (0, 1)
    assert "RHO, NM_GAMMA" in err


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (
            "DIRECTION_TYPE ORTHO 2N\nDISABLE MODELS\nNM_SEARCH no\nOPPORTUNISTIC_EVAL no",
            {
                "poll": mc.poll.Classic(),
                "searches": (mc.search.Speculative(),),
                "opportunistic": False,
            },
        ),
        (
            "DIRECTION_TYPE ortho n+1 neg\nINITIAL_POLL_SIZE ( r0.1 2 - )",
            {"poll": mc.poll.NPlusOne(), "initial_frame_size": (1, 2, 0)},
        ),
        (
            "DIRECTION_TYPE ENRICHED 8\nPOLL_INTENSIFICATION LINEAR MEMORY\nENRICHED_SCALE 1 1",
            {"poll": mc.poll.Enriched(8, (1, 1), intensify="linear", memory=True)},
        ),
        (
            "DIRECTION_TYPE SHAPED 8\nPOLL_INTENSIFICATION EXPONENTIAL",
            {"poll": mc.poll.Shaped(8, intensify="exponential")},
        ),
        ("MIN_FRAME_SIZE * 0.01", {"restarts": False, "min_frame_size": (0.01,) * 3}),
        ("PSD_MADS_OPTIMIZATION yes\nPSD_MADS_ORIGINAL y", {"selection": "random", "merge": False}),
        ("COOP_MADS_OPTIMIZATION true", {"topology": "all"}),
    ],
)
def test_keywords_choose_the_method(lines, expected):
    method = study(CLEAN + lines).options["method"]
    assert {name: getattr(method, name) for name in expected} == expected


def test_keywords_shape_the_variables():
    lines = "BB_INPUT_TYPE ( I R B )\nGRANULARITY 1 0.5\nFIXED_VARIABLE 0\nX0 1 * 0\n"
    variables = study(CLEAN + lines).variables
    assert (variables.lower.tolist(), variables.upper.tolist()) == ([2, -5, 0], [2, 5, 1])
    assert variables.granularity.tolist() == [1, 0.5, 1]
    assert variables.starts.tolist() == [[2, -3.5, 1], [2, 0, 0]]


def test_the_files_of_a_run(cli, folder):
    files = "HISTORY_FILE h.txt\nSOLUTION_FILE s.txt\nCACHE_FILE c.txt\n"
    files += "STATS_FILE t.txt BBE ( SOL ) %.2fOBJ\n"
    _, out, _ = cli(CLEAN + files)
    history = np.loadtxt(folder / "h.0.txt")
    assert history.shape == (12, 6)
    assert history[0].tolist() == [2, -3.5, 1, 17.25, -1, 7]
    best = history[np.where(history[:, 4] <= 0, history[:, 3], np.inf).argmin()]
    np.testing.assert_array_equal(np.loadtxt(folder / "s.0.txt"), best)
    assert (folder / "t.0.txt").read_text().startswith("1\t( 2 -3.5 1 )\t17.25\n")
    assert out.startswith("1\t17.25\n")
    assert "evaluations: 12\nbest feasible point:" in out
    cli(CLEAN + files)
    assert len(np.unique([*history, *np.loadtxt(folder / "h.0.txt")], axis=0)) == 24
    assert (folder / "c.txt").read_text().count("BB_EVAL_OK") == 24


def test_evaluations_that_do_not_count(cli, folder):
    (folder / "bb.sh").write_text("#!/bin/sh\nawk '{print $1, -1, ($2 > -3.5 ? 0 : 1)}' \"$1\"\n")
    cli(CLEAN.replace("PB -", "PB CNT_EVAL") + "HISTORY_FILE h.txt")
    counted = np.loadtxt(folder / "h.0.txt")[:, -1]
    assert counted.sum() == 12 < len(counted)


def test_check(cli):
    status, out, _ = cli(CLEAN, command="check")
    assert (status, "'17.25 -1 7\\n'" in out, "OBJ      17.25" in out) == (0, True, True)
    status, out, _ = cli(CLEAN.replace(" PB -", ""), command="check")
    assert (status, "has 3 values, not 1" in out) == (1, True)


def test_plot(cli, folder):
    cli(CLEAN, "--checkpoint", str(folder / "run.db"), "--quiet")
    assert main(["plot", str(folder / "run.db"), "--by", "batch"]) == 0
    assert (folder / "run.png").read_bytes().startswith(b"\x89PNG")
    assert main(["plot", str(folder / "none.db")]) == 2
    result = mc.minimize(lambda x: (x[0], -x[0]), [1.0], max_evals=20)
    ax = mc.plot(result, folder / "run.svg")
    infeasible, feasible = (marks.get_offsets()[:, 1] for marks in ax.collections)
    assert infeasible.max() < 0 <= feasible.min() == ax.lines[0].get_ydata()[-1]


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_prints_the_best_and_writes_the_cache(folder, sign):
    (folder / "p.txt").write_text(CLEAN.replace("12", "100000") + "CACHE_FILE c.txt")
    command = [sys.executable, "-m", "madscore", "run", "p.txt", "--checkpoint", "run.db"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    usual = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)  # even under nohup
    with subprocess.Popen(command, cwd=folder, preexec_fn=usual, **options) as run:
        run.stdout.readline()
        run.send_signal(sign)
        out, err = run.communicate(timeout=60)
    assert (run.returncode, err) == (128 + sign, "To resume, run the same command again.\n")
    assert "best feasible point" in out
    saved = len(mc.read_checkpoint(folder / "run.db"))
    assert (folder / "c.txt").read_text().count("BB_EVAL_OK") == saved > 0


def test_an_interrupt_amid_the_display_loses_no_line_of_any_file(folder, monkeypatch):
    def interrupted(*args):
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)
        return violations(*args)

    monkeypatch.setattr("madscore.nomad._report.violations", interrupted)
    (folder / "p.txt").write_text(CLEAN + "CACHE_FILE c.txt\nHISTORY_FILE h.txt")
    assert main(["run", str(folder / "p.txt"), "--checkpoint", str(folder / "run.db")]) == 130
    saved = len(mc.read_checkpoint(folder / "run.db"))
    assert (folder / "c.txt").read_text().count("BB_EVAL_OK") == saved > 0
    assert len((folder / "h.0.txt").read_text().splitlines()) == saved


def test_a_terminal_hears_of_the_first_evaluation_before_it_ends(cli, folder, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "evaluating the start" in text:
                (folder / "told").touch()
            return super().write(text)

    (folder / "bb.sh").write_text(f"#!/bin/sh\n[ -e '{folder}/told' ] && echo 1 0 0")
    monkeypatch.setattr(sys, "stderr", Terminal())
    status, out, _ = cli(CLEAN)
    assert (status, "failed" in out) == (0, False)


def test_a_resumed_run_writes_the_same_history(cli, folder):
    (folder / "bb.sh").write_text(
        '#!/bin/sh\nawk \'{print $1, "-1.0D0 mesh-" $2, ($2 <= -3.5)}\' "$1"\n'
    )
    text = CLEAN.replace("PB -", "PB EXTRA_O CNT_EVAL") + "HISTORY_FILE h.txt"
    cli(text)
    unbroken, checkpoint = (folder / "h.0.txt").read_text(), ["--checkpoint", str(folder / "r.db")]
    cli(text, *checkpoint, "--max-evals", "6")
    cli(text, *checkpoint)
    assert (folder / "h.0.txt").read_text() == unbroken
    assert " mesh--3.5 1\n" in unbroken
    assert " 0\n" in unbroken


def test_a_wrong_count_of_outputs_stops_the_run_and_is_not_stored(cli, folder):
    (folder / "bb.sh").write_text(f"#!/bin/sh\necho >> '{folder}/calls'; echo 1 2")
    text, checkpoint = CLEAN + "CACHE_FILE c.txt", ["--checkpoint", str(folder / "r.db")]
    status, _, err = cli(text, *checkpoint)
    assert (status, len((folder / "calls").read_text())) == (2, 5)
    assert "BB_OUTPUT_TYPE has 3 entries, but the blackbox gave 2 values (1 2)" in err
    (folder / "bb.sh").write_text(PROGRAM)
    assert cli(text, *checkpoint, "--json") == cli(CLEAN, "--json")


def test_failures_are_counted_and_no_text_is_a_terminal_s_command(cli, folder):
    awk = 'NR == 1 && $1 > 2 {exit 9} {print ($2 > -3.5 ? "\\033c" : 1), 0, "\\033[2J"}'
    (folder / "bb.sh").write_text(f"#!/bin/sh\nawk '{awk}' \"$1\"")
    text = CLEAN + "DISPLAY_STATS BBO\nDISPLAY_ALL_EVAL y\nNM_\033c 1"
    _, out, err = cli(text)
    assert re.search(r"^  \d+ failed: the program ended with exit status 9$", out, re.M)
    assert r"\x1b[2J" in out
    assert "\033" not in "".join([out, err, *cli(text, command="check")[1:], cli("\033c")[2]])


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        ("X0 ( 1 1 1 )", "line 8: this X0 replaces the one before"),
        ("PSD_MADS_OPTIMIZATION y\nDIRECTION_TYPE GPS", "do not apply to this run: DIRECTION_TYPE"),
        ("MADSPIP_OPTIMIZATION yes", "line 8: madscore lacks MADSPIP_OPTIMIZATION, and runs"),
        ("ADS_OPTIMIZATION yes", "madscore lacks ADS_OPTIMIZATION, and runs MADS"),
        ("MADSPIP_OPTIMIZATION_BRHOBETA_RHO 2", "only tune NOMAD: MADSPIP_OPTIMIZATION_BRHO"),
        ("DISABLE EVAL_SORT", "only tune NOMAD: DISABLE EVAL_SORT"),
    ],
)
def test_nothing_is_dropped_in_silence(cli, lines, warning):
    status, _, err = cli(CLEAN + lines)
    assert (status, err.count("\n"), warning in err) == (0, 1, True)


def test_a_limit_on_failed_iterations(cli):
    text = CLEAN.replace("12", "3000") + "MAX_CONSECUTIVE_FAILED_ITERATIONS 2"
    result = json.loads(cli(text, "--json")[1])
    assert result["nfev"] < 3000
    assert result["message"].startswith("2 iterations in a row have failed.")


def test_the_example(capsys):
    assert main(["run", str(ROOT / "examples/beam/param.txt"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["fun"] == pytest.approx(1.33996, abs=1e-3)


KEYWORDS = sorted({*_keywords.HONORED, *_keywords.RENAMED})
WORDS = [
    *["(", ")", "*", "-", "0", "1", "2", "3", "-1", "0-2", "2-1", "r0.1", "1e400", "nan"],
    *["inf", "1,5", "yes", "no", "'", "#", "\x00", "é", "/", ".", "I", "B", "OBJ", "EB"],
    "",
    "''",
    "row.txt",
    "ONION",
    "$",
]
words = st.lists(st.sampled_from(WORDS) | st.text(max_size=3), max_size=5)


@settings(max_examples=1000, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.sampled_from(KEYWORDS), words), max_size=3), st.integers(0, 20))
def test_no_parameters_give_a_traceback(folder, extra, dropped):
    lines = [line for k, line in enumerate(CLEAN.splitlines()) if k != dropped]
    lines += [" ".join([keyword, *rest]) for keyword, rest in extra]
    with contextlib.suppress(ValueError, OSError):
        parsed = study("\n".join(lines), folder)
        assert parsed.program() and parsed.report()
        assert mc.Optimizer(**parsed.options).ask().shape[1] == 3


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.sampled_from([*WORDS, "BB_EVAL_OK", "( 1 2 3 )", "\n"]))
    .map(" ".join)
    .map(str.encode)
    | st.binary()
)
def test_no_data_file_gives_a_traceback(folder, data):
    (folder / "data.txt").write_bytes(data)
    for line in ("CACHE_FILE data.txt", "X0 data.txt", "LOWER_BOUND data.txt"):
        try:
            assert study(CLEAN + line, folder).variables.starts.shape[1] == 3
        except ValueError as error:
            assert ".txt" in str(error)


@pytest.mark.parametrize("rerun", ["", "USE_CACHE_FILE_FOR_RERUN yes"])
def test_a_cache_and_a_checkpoint_share_one_budget(cli, folder, rerun):
    checkpoint = "--checkpoint", str(folder / "run.db")
    for budget in (12, 12, 20):
        cli(CLEAN.replace("12", str(budget)) + f"CACHE_FILE c.txt\n{rerun}", *checkpoint)
        assert len(mc.read_checkpoint(folder / "run.db")) == budget
        assert (folder / "c.txt").read_text().count("BB_EVAL_OK") == budget
