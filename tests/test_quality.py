"""The scoring beside the peers' stored results."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from cases import ROOT
from quality import read_records
from scores import feasible_objectives, summarize
from scores import tests_passed as passed
from suites import SUITES, name_of
from tasks import Task

TASK = Task(lambda x: np.array([100.0, -1, 0]), np.zeros(1), -np.ones(1), np.ones(1), 1, 1, 1)


@pytest.mark.parametrize("name", SUITES)
def test_every_peer_has_a_result_on_every_problem(name):
    records = read_records(name)
    assert sorted(records) == sorted(map(name_of, SUITES[name].problems))
    assert len({frozenset(record["runs"]) for record in records.values()}) == 1


def test_only_feasible_points_count():
    points = np.array([[0], [0], [0], [0], [2], [0], [0], [0]])
    outputs = [[1, 1, 0], [9, -1, 0], [1, 0, -1], [math.nan, 0, 0], [1, 0, 0], [5, 1e-7, -1e-7]]
    values = feasible_objectives(TASK, points, np.array([*outputs, [7, 0, 0], [-math.inf, 0, 0]]))
    assert summarize(TASK, {}, values, None) == [9, 9, 5]


def test_the_three_tests_of_a_run():
    runs = {"quick": [100, 0.5, 0.5], "close": [100, 9, 0], "lost": [math.inf] * 3}
    assert passed(TASK, {"runs": runs}, (1e-2, 1e-4)) == {
        "quick": [True, False, True],
        "close": [True, True, False],
        "lost": [False, False, False],
    }


def test_a_simulation_is_judged_by_the_best_progress():
    task = replace(TASK, true_gap=abs, has_optimum=False)
    runs = {"best": [-10], "near": [-8], "worse": [1]}
    assert passed(task, {"runs": runs}, (0.3, 0.1, 0.02)) == {
        "best": [True, True, True],
        "near": [True, False, False],
        "worse": [False, False, False],
    }


def test_the_command():
    command = [sys.executable, ROOT / "benchmarks" / "quality.py", "bbob", "--every", "24"]
    rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert rows[2].startswith("| `bbob` | 100 | +0 | ")  # three spheres
