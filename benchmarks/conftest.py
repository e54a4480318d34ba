"""Benchmarks report a figure beside its target, and fail if they miss it."""

import operator

import pytest

ROWS = []
RELATIONS = {">=": operator.ge, "<=": operator.le}


@pytest.fixture
def report():
    missed = []

    def add(measure, value, relation=None, target=None, detail=""):
        goal = f"{relation} {target:g}" if relation else ""
        if relation and not RELATIONS[relation](value, target):
            goal += " (missed)"
            missed.append(measure)
        ROWS.append(f"| {measure} | {value:.4g} | {goal} | {detail} |")

    yield add
    assert not missed


def pytest_terminal_summary(terminalreporter):
    if ROWS:
        terminalreporter.section("figures")
        for row in ["| Measure | Value | Target | Detail |", "|---|---|---|---|", *ROWS]:
            terminalreporter.write_line(row)
