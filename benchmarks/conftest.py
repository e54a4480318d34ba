"""Benchmarks report a figure beside its goal, and fail if it is past its floor."""

import operator
import tomllib
from pathlib import Path

import pytest

ROWS = []
RELATIONS = {">=": operator.ge, "<=": operator.le}
FLOORS = tomllib.loads(Path(__file__).with_name("floors.toml").read_text("utf-8"))


@pytest.fixture
def report():
    fallen = []

    def add(measure, value, relation=None, goal=None, detail="", cores=2):
        """The floor of a speed-up shrinks if the machine has given less than two `cores`."""
        cells = ["", ""]
        if relation:
            meets, floor = RELATIONS[relation], FLOORS.get(measure, goal) * min(cores / 2, 1)
            cells[0] = f"{relation} {goal:g}" + ("" if meets(value, goal) else " (missed)")
            cells[1] = f"{floor:.3g}" + ("" if meets(value, floor) else " (FAILED)")
            if not meets(value, floor):
                fallen.append(measure)
        ROWS.append([measure, f"{value:.4g}", *cells, detail])

    yield add
    assert not fallen


def pytest_terminal_summary(terminalreporter):
    if ROWS:
        terminalreporter.section("figures")
        for row in [["Measure", "Value", "Goal", "Floor", "Detail"], ["---"] * 5, *ROWS]:
            terminalreporter.write_line(f"| {' | '.join(row)} |")
