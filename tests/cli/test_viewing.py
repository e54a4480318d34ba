"""Seeing a run: its result, its table, and the commands that read its checkpoint."""

import csv
import pickle
import re
import shutil
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

import madscore as mc
from cases import DATA, ROOT, sphere, wait_until
from madscore._cli import main

HOSTILE = "=1+$a$ <img src=x onerror=\"document.title='hacked'\">\x1b[2J 幅"
VARIABLES = {
    HOSTILE: mc.Real(0, 1),
    "origin": mc.Choice([None, "@sum", HOSTILE]),
    "k": mc.Integer(1, 9),
}


def troubled(p):
    if p["k"] == 5:
        raise ZeroDivisionError
    return -((p[HOSTILE] - 0.9) ** 2) - p["k"] - bool(p["origin"]), [p[HOSTILE] - 0.5, -p["k"]]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path = tmp_path_factory.mktemp("viewing") / "run.db"
    options = {"variables": VARIABLES, "maximize": True, "on_error": "skip", "max_evals": 200}
    return path, mc.minimize(troubled, checkpoint=path, **options)


def test_the_table_is_the_same_from_a_result_its_pickle_and_its_checkpoint(run):
    path, result = run
    table = result.history.to_pandas()
    assert list(table)[:6] == [*VARIABLES, "f", "c0", "c1"] and table["origin_"][0] == "start"
    assert set(table["origin"]) == set(VARIABLES["origin"].values) and table["k"].dtype == np.int64
    assert set(table["failure"][table["k"] == 5]) == {"fun raised ZeroDivisionError"}
    assert table["f"][table["feasible"]].max() == result.fun and (table["seconds"] >= 0).all()
    assert table.equals(mc.read_checkpoint(path).to_pandas())
    assert table.equals(pickle.loads(pickle.dumps(result)).history.to_pandas())


def test_a_result_prints_its_names_as_text(run):
    text, page = repr(run[1]), run[1]._repr_html_()
    assert re.search(r"\n  origin +None\n  k +1\n", text) and "fun raised ZeroDivisionError" in text
    assert "\x1b" not in text + page and "<img" not in page and "&lt;img" in page
    assert len(repr(mc.minimize(sphere, np.ones(500), max_evals=1)).splitlines()) < 60


def test_the_status_of_a_finished_run(run, capsys):
    before = run[0].read_bytes()
    assert main(["status", str(run[0])]) == 0
    text = capsys.readouterr().out
    assert text.startswith("Ended. The budget") and "200 of 200" in text and "\x1b" not in text
    assert f"{run[1].fun:.10g}" in text and f"{run[1].nfailed}  fun raised Zero" in text
    assert run[0].read_bytes() == before


def test_the_status_of_a_live_run_and_of_a_killed_one(tmp_path, capsys):
    path = tmp_path / "run.db"
    fun = "lambda x: time.sleep(0.05) or print(flush=True) or x[0]"
    options = "bounds=[(0, 1)], max_evals=10**4, checkpoint='run.db'"
    script = f"import madscore, time; madscore.minimize({fun}, {options})"
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE
    ) as run:
        try:
            run.stdout.read(5)
            main(["status", str(path)])
            count = len(mc.read_checkpoint(path))
            wait_until(lambda: len(mc.read_checkpoint(path)) > count)
        finally:
            run.send_signal(signal.SIGKILL)
    text = capsys.readouterr().out
    assert text.startswith("Running") and re.search(r"time left +about \d+ (minute|hour)s", text)
    main(["status", str(path)])
    assert capsys.readouterr().out.startswith("Killed")


def test_an_export_has_every_digit_and_no_formula(run, tmp_path):
    assert main(["export", str(run[0]), "-o", str(tmp_path / "h.csv")]) == 0
    header, *rows = csv.reader((tmp_path / "h.csv").read_text("utf-8").splitlines())
    assert header[1].startswith("'=1+") and {row[2][:5] for row in rows} == {
        "None",
        "'@sum",
        "'=1+$",
    }
    numbers = [[float(cell or "nan") for cell in (row[1], row[4])] for row in rows]
    np.testing.assert_array_equal(numbers, np.c_[run[1].history.x[:, 0], run[1].history.f])


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "link"])
def test_an_export_to_the_standard_output_appends_where_the_shell_appends(run, tmp_path, name):
    (tmp_path / "link").symlink_to("/dev/stdout")
    (tmp_path / "all.csv").write_text("earlier\n")
    with open(tmp_path / "all.csv", "a") as file:
        command = [sys.executable, "-m", "madscore", "export", run[0], "-o", name]
        subprocess.run(command, stdout=file, cwd=tmp_path, check=True)
    first, header, *rows = (tmp_path / "all.csv").read_text("utf-8").splitlines()
    assert first == "earlier" and header.startswith("evaluation,") and len(rows) == 200


def test_status_and_the_table_give_the_best_evaluation_one_number(run, capsys):
    main(["status", str(run[0])])
    number = int(re.search(r"at +evaluation (\d+)", capsys.readouterr().out)[1])
    assert run[1].history.to_pandas()["f"][number] == run[1].fun


def test_a_killed_run_that_its_parent_has_not_collected_is_not_running(tmp_path, capsys):
    program = "import os, madscore as mc; mc.minimize(lambda x: os._exit(9), [1], checkpoint='db')"
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path) as run:
        wait_until(lambda: psutil.Process(run.pid).status() == psutil.STATUS_ZOMBIE)
        main(["status", str(tmp_path / "db")])
    assert capsys.readouterr().out.startswith("Killed")


@pytest.mark.parametrize("command", ["export", "report", "plot"])
def test_no_output_overwrites_the_checkpoint(run, command, capsys):
    assert main([command, str(run[0]), "-o", str(run[0])]) == 2
    assert "would overwrite" in capsys.readouterr().err


def test_the_report(run, tmp_path):
    assert main(["report", str(run[0]), "-o", str(tmp_path / "r.html")]) == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.count("<img") == page.count('src="data:image/svg') == 5 and "http:" not in page
    assert re.search(r"c0</td>.*>active<", page) and re.search(r"c1</td>.*>slack<", page)


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_report_in_a_browser(run, tmp_path):
    main(["report", str(run[0]), "-o", str(tmp_path / "r.html")])
    (tmp_path / "look.html").write_text("""<iframe src="r.html" onload="
        const page = this.contentDocument;
        const drawn = [...page.images].filter(i => i.naturalWidth > 300);
        document.body.textContent = `${page.title} draws ${drawn.length} of ${page.images.length}`
    "></iframe>""")
    options = ["--headless", "--no-sandbox", "--allow-file-access-from-files", "--dump-dom"]
    options += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = ["chromium", *options, f"--user-data-dir={tmp_path}/profile", tmp_path / "look.html"]
    assert (
        b"run.db draws 5 of 5" in subprocess.run(command, capture_output=True, timeout=120).stdout
    )


@pytest.mark.parametrize(
    "name", ["checkpoint-v1.db", "checkpoint-v2.db", "checkpoint-v3.db", "", "nan"]
)
def test_every_command_opens_every_checkpoint(name, tmp_path, capsys):
    path = tmp_path / "run.db"
    if name.endswith(".db"):
        shutil.copy(DATA / name, path)
    elif name:
        mc.minimize(lambda x: np.nan, [1, 2], max_evals=30, checkpoint=path)
    else:
        with pytest.raises(ZeroDivisionError):
            mc.minimize(lambda x: 1 / 0, [1], checkpoint=path)
    assert [main([command, str(path)]) for command in ("status", "export", "report")] == [0, 0, 0]
    count = len(mc.read_checkpoint(path))
    assert re.search(rf"evaluations +{count:,}\b", capsys.readouterr().out)
    assert len(path.with_suffix(".csv").read_text("utf-8").splitlines()) == 1 + count


def test_a_log_gets_a_table_of_improvements(capsys):
    result = mc.minimize(lambda x: -sphere(x), [3, 4], max_evals=40, maximize=True, progress=True)
    header, *rows, last = (line.split() for line in capsys.readouterr().err.splitlines())
    records = np.flatnonzero(np.diff(np.maximum.accumulate(result.history.f), prepend=-np.inf))
    assert header[0] == "evaluation" and last[0] == "40"
    assert [int(row[0]) for row in rows] == (records + 1).tolist()
    assert [float(row[2]) for row in rows] == pytest.approx(result.history.f[records])


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.slow
def test_tuning_a_filter_with_ngspice(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples/filter/tune.py"], cwd=tmp_path, check=True)
    table = mc.read_checkpoint(tmp_path / "filter.db").to_pandas()
    best = table.loc[table["leak"][table["feasible"]].idxmin()]
    assert best["leak"] < -41 and best["edge"] >= -1 and best["peak"] <= 1
    assert set(table["worker"]) == {0, 1} and main(["report", str(tmp_path / "filter.db")]) == 0


@pytest.mark.parametrize("objectives", [1, 2])
@pytest.mark.parametrize("penalty", [sys.float_info.max, 1e300])
def test_the_greatest_penalty_can_be_drawn(tmp_path, objectives, penalty):
    def fun(x):
        return [penalty if x[0] > -0.05 else x @ x, x[1]][:objectives]

    options = {"objectives": objectives, "checkpoint": tmp_path / "run.db"}
    result = mc.minimize(fun, bounds=[(-1, 1)] * 2, max_evals=60, **options)
    ax = mc.plot(result, tmp_path / "run.png")
    assert objectives > 1 or ax.get_ylim()[1] < 10
    assert main(["report", str(tmp_path / "run.db"), "-o", str(tmp_path / "run.html")]) == 0
