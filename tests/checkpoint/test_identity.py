"""Whether a checkpoint belongs to the problem at hand."""

import dataclasses
import inspect
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import madscore as mc
from cases import DATA, run_python
from madscore._checkpoint import identity
from madscore._driver.arguments import read_problem
from madscore._driver.minimize import call_with
from madscore._problem.labels import Labels
from madscore._problem.problem import Problem
from madscore._utils.fingerprint import fingerprint

WIDTH = {"width": mc.Real(1, 5)}
MASS = {"kind": "OBJ", "label": "mass"}


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case").mkdir()
    Path("case/deck").write_text("mass = {{width}}\ncost = 100\n")
    Path("case/loads").write_text("1\n")


def program(outputs=None, **options):
    argv = ["sh", "-c", "cat deck | tee report"]
    return mc.Command(argv, outputs or {"mass": MASS}, template="case", **options)


def resume(fun, variables=WIDTH, path="run.db", **options):
    return mc.minimize(fun, variables=variables, max_evals=3, checkpoint=path, **options)


def test_every_field_of_a_problem_is_described():
    assert [field.name for field in dataclasses.fields(Problem)] == list(identity.DESCRIBERS)
    outputs = program()._layout.output_names
    labels = Labels(None, outputs, (True,), 0.5, True, True, True, residuals=True)
    usual, restored = Labels(), Labels.from_json(labels.as_json())
    tested_apart = {"variables", "fingerprints"}
    for name in {field.name for field in dataclasses.fields(Labels)} - tested_apart:
        assert getattr(restored, name) == getattr(labels, name) != getattr(usual, name)


def test_every_argument_of_minimize_is_of_the_problem_or_of_the_run():
    of_the_run = """method seed max_evals max_iters max_time target callback workers vectorized
        batch_size asynchronous duration timeout on_error checkpoint progress"""
    unread = set(inspect.signature(mc.minimize).parameters) - set(of_the_run.split())
    call = call_with(x0=[1.0])

    class Watched:
        def __getattr__(self, name):
            unread.discard(name)
            return getattr(call, name)

    read_problem(Watched())
    assert not unread


@pytest.mark.parametrize(
    "output",
    [
        MASS | {"label": "cost"},
        MASS | {"file": "report"},
        {"kind": "OBJ", "regex": r"mass = (\S+)"},
    ],
)
def test_another_source_of_an_output_is_refused(output):
    resume(program())
    with pytest.raises(ValueError, match=r"another problem: .* read from the label 'mass', not"):
        resume(program({"mass": output}))


@pytest.mark.parametrize(
    ("options", "named"),
    [({"env": {"A": "1"}}, "env"), ({"stdin": "loads"}, "stdin"), ({"fail_on": "!"}, "fail_on")],
)
def test_an_option_that_may_change_the_values_is_warned_of(caplog, options, named):
    resume(program())
    resume(program({"weight": MASS | {"label": "mass ="}}, keep="failed", scratch="."))
    assert not caplog.records
    resume(program(**options))
    assert f"before a change in {named}," in caplog.text


def test_a_subclass_with_other_arguments_is_described_as_a_command(caplog):
    class Solver(mc.Command):
        def __init__(self, level):
            super().__init__(["cat", "deck"], {"mass": MASS}, template="case", env={"A": level})

    for level in "12":
        assert resume(Solver(level)).nfev == 3
    assert caplog.text.count("before a change in env,") == 1


def test_a_changed_file_is_named_and_the_checkpoint_is_not_one(caplog):
    for _ in range(2):
        (folder, *_) = resume(program(keep="all", scratch="."), path="case/run.db").history.folder
    assert not caplog.records and not list(Path(folder).glob("run.db*"))
    Path("case/loads").write_text("9\n")
    resume(program(), path="case/run.db")
    assert "before a change in the file loads," in caplog.text


def distance(p, goal):
    return p["width"]


@dataclasses.dataclass
class Settings:
    loads: dict


@pytest.mark.parametrize(
    "make",
    [
        lambda k: {"fun": distance, "args": ([1, k],)},
        lambda k: {"fun": distance, "args": (Settings({"a": np.array([k])}),)},
        lambda k: {"fun": partial(distance, goal=k)},
        lambda k: {"fun": len, "constraints": {"type": "ineq", "fun": distance, "args": [k]}},
        lambda k: {"fun": len, "variables": {"s": mc.Choice([Settings({}), Settings({1: k})])}},
    ],
    ids=["list", "object", "partial", "constraint", "choice"],
)
def test_other_data_is_warned_of(caplog, make):
    for k, warnings in [(1, 0), (1, 0), (2, 1)]:
        resume(**make(k))
        assert caplog.text.count("was written for") == warnings


@pytest.mark.parametrize("values", [[Settings({}), Settings({1: 2})], [lambda: 1, lambda: 2]])
def test_objects_in_another_order_are_refused(values):
    resume(len, {"s": mc.Choice(values)})
    with pytest.raises(ValueError, match="in another order"):
        resume(len, {"s": mc.Choice(values[::-1])})


def test_a_fingerprint_is_the_same_in_every_process_and_survives_a_cycle():
    value = "[set('bac'), {'x': np.ones(3), 1: 2}, object(), sum, lambda x: x in {'u', 'v'}]"
    code = f"import numpy as np, madscore._utils.fingerprint as f; print(f.fingerprint({value}))"
    assert len({run_python(code, PYTHONHASHSEED=seed) for seed in "123"}) == 1
    cycle = [1]
    cycle.append(cycle)
    assert fingerprint(cycle) != fingerprint([1, [1]])


def test_an_argument_that_cannot_be_looked_into_is_no_obstacle():
    class Closed:
        def __getattr__(self, name):
            raise OSError("closed")

    assert resume(distance, args=(Closed(),)).nfev == 3


STORED = {"width": mc.Real(1, 5), "s": mc.Choice([Settings({}), Settings({1: 2})])}


@pytest.mark.parametrize("name", ["checkpoint-v3-deck.db", "checkpoint-v3-inputs.db"])
def test_a_stored_deck_resumes_and_is_held_to_its_labels_from_then_on(name, caplog):
    """The first is of release 137b2dd. The second has the fingerprints of the inputs."""
    shutil.copy(DATA / name, "run.db")
    options = {"variables": STORED, "checkpoint": "run.db", "max_evals": 12}
    old = mc.read_checkpoint("run.db")
    result = mc.minimize(program(env={"A": "1"}), **options)
    assert (len(old), result.nfev) == (8, 12) and set(old.f) < set(result.history.f)
    assert "before a change in" not in caplog.text.replace("before a change in argv, and", "")
    with pytest.raises(ValueError, match="another problem"):
        mc.minimize(program({"mass": MASS | {"label": "cost"}}), **options)
