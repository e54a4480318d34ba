"""Profiles and measures of parallelism, on cases that can be worked out on paper."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import madscore as mc
from madscore.profiles import Trace, data, performance

INF, NAN = math.inf, math.nan


def run(method, f, c=None, problem="p", n=1, **more):
    return Trace.from_values(f, c, problem=problem, n=n, method=method, **more)


def solved_at(profile):
    return {method: at.tolist() for method, at in profile.solved_at.items()}


# On p (n = 1), f0 = 10 and f* = 0, so τ = 0.1 asks for f <= 1. On q (n = 3) it asks for f <= -8.
TRACES = [
    run("a", [10, 4, 1, 0], iterations=[0, 1, 1, 2], batches=[1, 2, 2, 3], seconds=[1, 2, 3, 4]),
    run("b", [10, 11, 9, 2, 1.5, 0.5], iterations=[0, 1, 2, 3, 4, 5], seconds=[1, 1, 1, 1, 1, 1.5]),
    run("a", [1, 0, -7], problem="q", n=3, seconds=[1, 2, 3]),
    run("b", [1, -9], problem="q", n=3, iterations=[0, 1], seconds=[4, 8]),
]


@pytest.mark.parametrize(
    ("by", "budgets", "ratios"),
    [
        ("evaluations", {"a": [3 / 2, INF], "b": [6 / 2, 2 / 4]}, {"a": [1, INF], "b": [2, 1]}),
        ("iterations", {"a": [1, INF], "b": [5, 1]}, {"a": [1, INF], "b": [5, 1]}),
        ("batches", {"a": [2, INF], "b": [6, 2]}, {"a": [1, INF], "b": [3, 1]}),
        ("seconds", {"a": [3, INF], "b": [1.5, 8]}, {"a": [2, INF], "b": [1, 1]}),
    ],
)
def test_each_cost(by, budgets, ratios):
    assert solved_at(data(TRACES, 0.1, by=by)) == budgets
    assert solved_at(performance(TRACES, 0.1, by=by)) == ratios


def test_a_profile_is_a_step_function():
    profile = data(TRACES, 0.1)
    assert profile.problems == (("p", 1, 1), ("q", 3, 1))
    assert profile() == profile(INF) == {"a": 0.5, "b": 1.0}
    assert profile(1.5) == {"a": 0.5, "b": 0.5}
    assert profile([0.4, 0.5, 2.9, 3])["b"].tolist() == [0, 0.5, 0.5, 1]
    assert data(TRACES, 0)() == {"a": 0.5, "b": 0.5}
    assert data(TRACES, 1)(0.5) == {"a": 1, "b": 1}


def test_an_infeasible_point_neither_solves_nor_sets_the_goal():
    cheat = run("cheat", [10, -100, 5], [0, 1e-200, -1])
    honest = run("honest", [10, 0], [[0, 0], [-1, 0]])
    assert solved_at(data([cheat, honest], 0.1)) == {"cheat": [INF], "honest": [1]}
    loose = run("cheat", [10, -100, 5], [0, 1e-9, -1], constraint_tol=1e-6)
    assert solved_at(data([loose, honest], 0.1)) == {"cheat": [1], "honest": [INF]}


def test_from_an_infeasible_start_the_worst_first_feasible_value_stands_for_f0():
    traces = [
        run("slow", [-50, 20, 3, 2], [9, 0, 0, 0]),
        run("fast", [-50, -40, 0], [9, 4, -1]),
        run("lost", [-50, -60], [9, 1]),
    ]
    assert math.isnan(traces[0].f0)
    assert [trace.fun for trace in traces] == [2, 0, INF]
    # f0 = 20 and f* = 0, so the goal is 2.
    assert solved_at(data(traces, 0.1)) == {"slow": [2], "fast": [1.5], "lost": [INF]}


def test_a_problem_with_no_feasible_point_counts_against_all():
    hopeless = [run("a", [1, 2], [1, 1], problem="r"), run("b", [NAN], problem="r")]
    for profile in (data, performance):
        assert profile([*TRACES, *hopeless], 0.1)() == {"a": 1 / 3, "b": 2 / 3}


def test_a_start_that_nobody_improves():
    traces = [run("stays", [1, 2], iterations=[0, 1]), run("elsewhere", [3, 2], f0=1)]
    assert solved_at(performance(traces, by="iterations")) == {"stays": [1], "elsewhere": [INF]}
    assert data(traces[1:])() == {"elsewhere": 0}


def test_the_known_optimum_as_reference():
    traces = [run("a", [10, 5], optimum=0), run("b", [10, 6])]
    assert data(traces, 0.1)() == {"a": 1, "b": 0}
    assert data(traces, 0.1, reference="optimum")() == {"a": 0, "b": 0}
    assert data(traces, 0.5, reference="optimum")() == {"a": 1, "b": 0}


def test_values_whose_difference_overflows():
    traces = [run("a", [1.7e308, 0, -1.7e308]), run("b", [1.7e308, 0])]
    assert solved_at(data(traces, 0.1)) == {"a": [1.5], "b": [INF]}
    assert solved_at(data(traces, 1)) == {"a": [0.5], "b": [0.5]}


VALUES = st.sampled_from([-1.0, 0.0, 0.5, 2.0, NAN, INF, -INF])


@given(st.lists(st.tuples(VALUES, VALUES), max_size=12))
def test_a_trace_keeps_the_improvements_alone(points):
    expected, best = [], (INF, INF)
    for number, (f, c) in enumerate(points, 1):
        if math.isfinite(f) and c < math.inf and (max(c, 0) ** 2, f) < best:
            best = max(c, 0) ** 2, f
            expected.append((number, *best))
    trace = run("a", *np.reshape(points, (-1, 2)).T)
    assert trace.improvements[["evaluations", "violation", "f"]].tolist() == expected
    assert trace.spent["evaluations"] == len(points)


def test_measures_of_parallelism():
    assert mc.profiles.speedup(12, 4) == 3
    assert mc.profiles.efficiency(12, [12, 8, 4], [1, 2, 4]).tolist() == [1, 0.75, 0.75]
    assert mc.profiles.amdahl(0.25, [1, 3, INF]).tolist() == [1, 2, 4]
    assert mc.profiles.amdahl(0, INF) == INF
    assert mc.profiles.gustafson(0.25, [1, 5]).tolist() == [1, 4]
    assert mc.profiles.gustafson(1, INF) == 1
    # One job, 1 s serial and 6 s parallel, on 3 processors: both laws describe it.
    assert mc.profiles.amdahl(1 / 7, 3) == pytest.approx(7 / 3)
    assert mc.profiles.gustafson(1 / 3, 3) == pytest.approx(7 / 3)


def test_tables(tmp_path):
    traces = [run('a, "é"', [3, 4, 0.1], [2, 0, 0], seconds=[1, 2, 3], optimum=0), run("b", [NAN])]

    def rows(**options):
        mc.profiles.write_csv(traces, tmp_path / "t.csv", **options)
        with open(tmp_path / "t.csv", encoding="utf-8", newline="") as file:
            return [" ".join(row) for row in csv.reader(file)]

    header = "problem n instance method evaluations iterations batches seconds f violation"
    assert rows() == [
        header,
        'p 1 1 a, "é" 1 1 1 1.0 3.0 4.0',
        'p 1 1 a, "é" 2 2 2 2.0 4.0 0.0',
        'p 1 1 a, "é" 3 3 3 3.0 0.1 0.0',
    ]
    assert rows(per="run") == [
        header + " f0 optimum status",
        'p 1 1 a, "é" 3 3 3 3.0 0.1 0.0 nan 0.0 ',
        "p 1 1 b 1 1 1 nan nan nan nan nan ",
    ]


def test_a_plot_shows_the_profile(tmp_path):
    unsolved = data([run("a", [NAN]), run("$_b", [NAN])])
    panels = {"one": data(TRACES, 0.1), "two": performance(TRACES, 0.1), "none": unsolved}
    figure = mc.profiles.plot(panels, tmp_path / "p.pdf", columns=2)
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")
    assert [ax.get_title() for ax in figure.axes] == list(panels)
    assert [text.get_text() for text in figure.legends[0].texts] == ["a", "b", r"\$_b"]
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["1", "2", "5", "10"]
    x, y = figure.axes[0].lines[1].get_data()
    assert (x[:-1].tolist(), y.tolist()) == ([1, 3], [50, 100, 100])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: data([]), "must not be empty"),
        (lambda: data(TRACES[0]), "list of traces"),
        (lambda: data([TRACES[0], 3]), r"traces\[1\] must be a Trace"),
        (lambda: data(TRACES[:3]), r"no run of 'b' on q \(n = 3, instance 1\)"),
        (lambda: data([*TRACES, run("a", [1])]), "two runs of 'a' on p"),
        (lambda: data([*TRACES, TRACES[0]]), "two runs of 'a' on p"),
        (lambda: data(TRACES, 2), "tolerance"),
        (lambda: data(TRACES, by="time"), "by must be one of"),
        (lambda: data(TRACES, reference="optimum"), "optimum of p"),
        (lambda: data([run("a", [1])], by="seconds"), "traces of 'a' have none"),
        (lambda: data(TRACES)(NAN), "x must be a number"),
        (lambda: run("a", [1, 2], [1, 2, 3]), "c must have 2 rows"),
        (lambda: run("a", [1, 2], seconds=[2, 1]), r"seconds\[1\] must be no less"),
        (lambda: run("a", [1, 2], batches=[1]), "batches must have 2 values"),
        (lambda: mc.profiles.plot(TRACES), "results of `data`"),
        (lambda: mc.profiles.speedup(1, [1, 0]), r"parallel_time\[1\] must be positive"),
        (lambda: mc.profiles.amdahl(1.5, 2), "serial_share"),
        (lambda: mc.profiles.gustafson(0.5, 0), "processors"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
