"""Programs as objectives."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import madscore as mc
from cases import TEXTBOOK, assert_same_run, has_ended, run_python
from madscore._evaluation.programs.outputs import Layout
from madscore._evaluation.programs.process import Launch
from madscore._problem.outcomes import Failure, is_success

VALUES = '{printf "%.17g %.17g\\n", 1 - $1, $1 * $1 + $2 * $2}'
OPTIONS = {"x0": [2.0, 1 / 3], "max_evals": 40, "batch_size": 4}


def shell(script, *rest, **options):
    """The script is the program here; nothing of ours passes through the shell."""
    return mc.Command(["sh", "-c", script, "sh", *rest], **options)


def printing(data, outputs, tmp_path):
    (tmp_path / "out").write_bytes(data)
    return shell('cat "$1"', tmp_path / "out", outputs=outputs)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    "command",
    [
        mc.Command(["awk", VALUES], "PB OBJ"),
        mc.Command(["awk", VALUES, "{input}"], ["pb", "obj"], block_size=3),
        shell(f"echo \"$1 $2\" | awk '{VALUES}'", "{x}", outputs="CSTR OBJ"),
        shell(f'echo log; awk \'{VALUES}\' "$1" > "$1.output"', outputs="PB OBJ", read_from="file"),
        shell(f'awk \'{VALUES}\' "$2" > "${{1#-o=}}"', "-o={output}", outputs="PB OBJ"),
    ],
    ids=["file", "blocks", "arguments", "nomad-output", "named-output"],
)
def test_every_protocol_gives_the_run_of_the_python_function(
    command, workers, tmp_path, monkeypatch
):
    scratch = tmp_path / "où ça; $(x)"
    scratch.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    expected = mc.minimize(lambda x: (x[0] * x[0] + x[1] * x[1], 1 - x[0]), **OPTIONS)
    assert_same_run(mc.minimize(command, workers=workers, **OPTIONS), expected)
    assert not list(scratch.iterdir())


def test_every_digit_arrives_and_integers_are_plain(tmp_path):
    x = [0.1 + 0.2, 5e-324, -1.7976931348623157e308, 12345678.0, 1e22]
    assert mc.Command("cat", outputs=5)(x)[1].tolist() == x[1:]
    shell('cp "$1" copy; echo 0', cwd=tmp_path)(x)
    assert (tmp_path / "copy").read_text().split()[3] == "12345678"


def test_a_program_with_an_awkward_path_and_its_environment(tmp_path):
    program = tmp_path / "mon modèle" / "boîte noire.sh"
    program.parent.mkdir()
    program.write_text('#!/bin/sh\necho "$LEVEL" "$(cat here)" "$1"\n')
    (program.parent / "here").write_text("4")
    with pytest.raises(PermissionError, match="not executable"):
        mc.Command(program)
    program.chmod(0o755)
    command = mc.Command([f"./{program.name}", "{id}"], 3, cwd=program.parent, env={"LEVEL": "7"})
    history = mc.minimize(command, [0.0], workers=2, max_evals=6).history
    assert history.f.tolist() == [7] * 6
    assert history.c.tolist() == [[4, k] for k in range(6)]


@pytest.mark.parametrize(
    "data",
    [
        b"1000 -0.5",
        b"\r\n  1.0D+03\t-5.d-1 \r\n",
        b"1e3\n\n-.5\n",
        b"+0.1+004 -0.5\nfinished in 3 s\n",
        "1000 \N{MINUS SIGN}0.5\n".encode("utf-8-sig"),
        "1000\N{NO-BREAK SPACE}-0.5\r\n".encode("cp1252"),
        "1000 -0.5\r\n".encode("utf-16"),
        "1000 -0.5\r\n".encode("utf-16-le"),
    ],
)
def test_forms_of_output(data, tmp_path):
    f, c = printing(data, "OBJ EB", tmp_path)([0])
    assert (f, c.tolist()) == (1000, [-0.5])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "expected 2, received 0"),
        (b"1 2 3", "expected 2, received 3"),
        (b"1,5 2", "decimal point"),
        (b"1_0 2", "not a number"),
        (b"1-2 2", "not a number"),
        (b"nan 2", "NaN"),
        (b"1 -nan(ind)", "NaN"),
    ],
)
def test_output_that_fails_the_point(data, message, tmp_path):
    with pytest.raises(RuntimeError, match=message):
        printing(data, 2, tmp_path)([0])


@given(st.text("0123456789.+-eEdD naif\n\r\t,"), st.integers(1, 3))
def test_any_output_gives_values_or_a_reason(text, count):
    readings = Layout("PB - OBJ").read(text, count)
    assert len(readings) == count
    assert all(r.reason if isinstance(r, Failure) else is_success(r.outputs) for r in readings)


def test_kinds_of_output(tmp_path):
    f, c = printing(b"text 2 1 3 4", "- EQPB CNT_EVAL OBJ EB", tmp_path)([0])
    assert (f, c.tolist()) == (3, [-2 - 1e-7, 2 - 1e-7, 4])
    command = mc.Command(["awk", '{printf "%.17g %.17g\\n", $1, -$1 - 1}'], "OBJ EB")
    expected = mc.minimize(lambda x: (x[0], -x[0] - 1), [0], barrier="extreme", max_evals=30)
    assert_same_run(mc.minimize(command, [0], max_evals=30), expected)


def test_one_bad_line_of_a_block_fails_one_point():
    command = mc.Command(["awk", '{print ($1 == 2 ? "failed here" : $1)}'], block_size=3)
    history = mc.minimize(command, [[1], [2], [3]], max_evals=3).history
    np.testing.assert_array_equal(history.f, [1, np.nan, 3])


def test_early_failures_are_explained(caplog):
    command = shell("echo 1 2; seq 100000 >&2; echo no licence >&2; sleep 0.03; exit 7", outputs=3)
    result = mc.minimize(command, [0.0], max_evals=8)
    assert (result.nfailed, result.success) == (8, False)
    for text in (result.message, caplog.text):
        assert len(text) < 3000
        for part in ("sh -c", "exit status: 7", "expected 3, received 2", "100000\nno licence"):
            assert part in text


@pytest.mark.parametrize(
    ("ending", "failed"), [("wait", 1), ("yes", 1), ("exec >&- 2>&-; wait", 1), ("echo 1", 0)]
)
def test_nothing_of_a_program_outlives_its_evaluation(ending, failed, tmp_path):
    command = shell(f"sleep 60 >&- 2>&- & echo $! > pid; {ending}", cwd=tmp_path)
    result = mc.minimize(command, [0.0], timeout=0.5, max_evals=1)
    assert result.nfailed == failed == ("timeout of 0.5 s" in result.message)
    assert has_ended(int((tmp_path / "pid").read_text()))


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /proc")
@pytest.mark.parametrize("ending", ["wait", "sleep 0.1; echo 1", "sleep 0.6; echo 1"])
def test_a_solver_in_a_group_of_its_own_ends_too(ending, tmp_path):
    solver = "timeout 60 sh -c 'echo $$ > pid; exec sleep 60' >&- 2>&-"
    mc.minimize(shell(f"{solver} & {ending}", cwd=tmp_path), [0.0], timeout=1, max_evals=1)
    assert has_ended(int((tmp_path / "pid").read_text()))


def test_an_exit_status_counts_where_sigchld_is_ignored():
    program = """
        import signal, madscore as mc
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        command = mc.Command(["sh", "-c", "echo 1; exit $1", "sh", "{x}"])
        print(mc.minimize(command, [[0], [3]], max_evals=2).failures)
    """
    assert run_python(program) == "{'the program ended with exit status 3': 1}"


def test_a_child_that_keeps_the_pipe_open_does_not_hold_up_the_run():
    assert shell("sleep 600 & echo 5")([0])[0] == 5


def test_a_flood_of_output_is_capped():
    flood = "import sys; print(3); sys.stdout.write('log line\\n' * 1_000_000)"
    command = mc.Command([sys.executable, "-c", flood])
    assert len(command._run([0], np.zeros((1, 1)), Launch())[1].output) <= 2**22
    assert command([0])[0] == 3


def test_blocks_are_shared_among_workers():
    command = mc.Command(["awk", "{n++} END {while (k++ < n) print n}"], block_size=100)
    history = mc.minimize(command, np.ones(5), method=TEXTBOOK, workers=2, max_iters=1).history
    assert history.f.tolist() == [1] + [5] * 10


@pytest.mark.parametrize(
    ("make", "kind", "message"),
    [
        (lambda: mc.Command(["no-such-program"]), FileNotFoundError, "no-such-program"),
        (lambda: mc.Command("cat -n"), FileNotFoundError, "in a list"),
        (lambda: mc.Command([]), TypeError, "argv"),
        (lambda: mc.Command(["cat", None]), TypeError, r"argv\[1\]"),
        (lambda: mc.Command("cat", "OBJ XB"), ValueError, r"outputs\[1\]"),
        (lambda: mc.Command("cat", "PB PB"), ValueError, "an OBJ"),
        (lambda: mc.Command(["cat", "{x}"], block_size=2), ValueError, "block_size"),
        (lambda: mc.Command("cat", cwd="no-such-folder"), ValueError, "cwd"),
        (lambda: mc.minimize(mc.Command("cat"), [0], (1,)), ValueError, "args"),
    ],
)
def test_errors_come_at_once(make, kind, message):
    with pytest.raises(kind, match=message):
        make()


@pytest.mark.parametrize(
    "command",
    [
        'mc.Command(["awk", "{print $NF}"])',
        'mc.Command(["sh", "-c", "trap \'\' XFSZ; echo $1 > $2; :", "sh", "{x}", "{output}"])',
        'mc.Command(["sh", "-c", "printf %s $1 > $2", "sh", "{x}", "{output}"])',
    ],
    ids=["input", "output", "signal"],
)
def test_a_full_disk_ends_the_run_and_gives_no_value(command):
    program = f"""
        import resource, tempfile, madscore as mc
        command, _ = {command}, (mc.minimize, tempfile.gettempdir())
        resource.setrlimit(resource.RLIMIT_FSIZE, (3, resource.RLIM_INFINITY))
        try:
            mc.minimize(command, [123456.789], max_evals=5, on_error="skip")
        except OSError as error:
            print(error.result.fun, error.result.nfev)
    """
    assert run_python(program) == "nan 1"


def script(tmp_path, text):
    (tmp_path / "bb.sh").write_bytes(text)
    (tmp_path / "bb.sh").chmod(0o755)
    return tmp_path / "bb.sh"


def test_a_script_without_a_first_line_runs_in_sh(tmp_path):
    assert mc.Command(script(tmp_path, b"cat $1"))([4])[0] == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"#!/bin/sh\r\ncat $1\r\n", "Windows line ends"),
        (b"cat $1\r\n", "Windows line ends"),
        (b"\xef\xbb\xbf#!/bin/sh\ncat $1\n", "byte-order mark"),
        (b"#!/no/python2 -u\n", "needs '/no/python2'"),
    ],
)
def test_a_script_that_cannot_start_is_explained(text, message, tmp_path):
    with pytest.raises(OSError, match=message):
        mc.Command(script(tmp_path, text))


def test_windows_line_ends_are_pointed_out_when_a_shell_trips_on_them(tmp_path):
    with pytest.raises(RuntimeError, match="Windows line ends"):
        mc.Command(["sh", script(tmp_path, b"cat $1\r\n")])([4])


def test_failures_are_counted_by_reason_and_stay_text():
    command = shell(
        "case $1 in 1|2) printf '\\033[2J' >&2; exit 3;; 3) echo nan;; *) echo 0; esac", "{x}"
    )
    result = mc.minimize(command, [[1], [2], [3], [4]], max_evals=4)
    assert result.failures == {
        "the program ended with exit status 3": 2,
        "a value is NaN or infinite": 1,
    }
    with pytest.raises(RuntimeError, match=r"\\x1b\[2J"):
        command([1])


def test_a_program_is_no_rank_of_the_mpi_job_that_runs_it(monkeypatch):
    for name in (
        "PMI_RANK",
        "PMIX_NAMESPACE",
        "OMPI_COMM_WORLD_RANK",
        "OMPI_MCA_ess",
        "OMPI_MCA_btl",
    ):
        monkeypatch.setenv(name, "7")
    count = shell("echo $(env | grep -c -e ^PMI -e ^OMPI) $OMPI_MCA_btl", outputs=2)
    assert np.hstack(count([0])).tolist() == [1, 7]
    assert shell("echo $PMI_RANK", env={"PMI_RANK": "3"})([0])[0] == 3


def test_a_job_that_is_ended_stores_no_failure(tmp_path):
    """The batch system's signal reaches the program first, and the run a moment later."""
    later = 'setsid sh -c "sleep 0.2; kill -INT $PPID" >&- 2>&-'
    script = f"[ -e once ] && {{ {later} & sleep 0.05; kill $$; }}"
    program = f"""
        import sys, madscore as mc
        command = mc.Command(["sh", "-c", {script + "; touch once; echo 1"!r}], cwd=sys.argv[1])
        try:
            mc.minimize(command, [0.0], checkpoint=sys.argv[1] + "/run.db")
        except KeyboardInterrupt:
            print(mc.read_checkpoint(sys.argv[1] + "/run.db").f)
    """
    assert run_python(program, tmp_path) == "[1.]"
