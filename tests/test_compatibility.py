"""What a release made public, and what users pickled with it, keep working."""

import enum
import inspect
import pickle
import re
import shutil
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

import madscore as mc
from cases import DATA

CIMPORTS = {
    "directions": ["householder"],
    "mesh": ["round_to_mesh"],
    "poll": ["poll_points", "poll_capacity"],
    "hashing": ["hash_points"],
    "cache": ["index_points"],
    "sensitivity": ["sensitivity_matrix"],
    "kmeans": ["kmeans"],
}


def signature(value):
    """Without annotations, which may name private types."""
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:
        return ""
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return str(inspect.Signature(bare))


def describe(name, value):
    if inspect.ismodule(value):
        for member in sorted(value.__all__):
            yield from describe(f"{name}.{member}", getattr(value, member))
    elif isinstance(value, enum.EnumMeta):
        yield from (f"{name}.{member.name} = {member.value}" for member in value)
    else:
        yield name + signature(value)
        for member, item in inspect.getmembers(value) if inspect.isclass(value) else ():
            if member[0] != "_" and (inspect.isroutine(item) or inspect.isdatadescriptor(item)):
                yield f"{name}.{member}{signature(item) if callable(item) else ''}"


def interface():
    yield from describe("mc", mc)
    solver = type(mc.prepare(len))
    yield from (
        f"prepared.{name}{signature(getattr(solver, name))}" for name in ("__call__", "map")
    )
    for module, names in CIMPORTS.items():
        capsules = import_module(f"madscore.kernels.{module}").__pyx_capi__
        for name in names:
            declaration = repr(capsules[name]).split('"')[1]
            yield f"cimport {module}.{name}: {re.sub(r'struct __pyx_[a-z0-9_]+_', '', declaration)}"


def test_the_public_names_and_their_signatures():
    """A line of the file may gain an optional argument. None may go."""
    assert list(interface()) == (DATA / "interface.txt").read_text("utf-8").splitlines()


@pytest.fixture(scope="module")
def release():
    """Pickled by release 0.1.0 (9ec15c1). It is never rewritten."""
    return pickle.loads((DATA / "release-0.1.0.pickle").read_bytes())


@pytest.mark.parametrize("number", range(19))
def test_an_old_optimizer_of_each_method_goes_on(release, number):
    optimizer, told, out = list(release["optimizers"].values())[number].values()
    assert set(map(tuple, optimizer.result.history.x)) == set(map(tuple, told))
    seen, points = list(told), out
    while len(points):
        optimizer.tell(points, np.abs(points - 1).sum(axis=1), 2 - points[:, :1])
        seen += list(points)
        points = optimizer.ask()
    assert len(np.unique(seen, axis=0)) == len(seen) == optimizer.result.nfev == 60


def test_an_old_result_and_history(release):
    result, history = release["result"], release["result"].history
    assert (result.status, len(history), result.fun) == (
        mc.Status.MAX_EVALS,
        25,
        result.x @ result.x,
    )
    np.testing.assert_allclose(history.f, (history.x**2).sum(axis=1))
    assert history.origin.tolist() == ["unknown"] * 25
    stored = mc.read_checkpoint(DATA / "checkpoint-v1.db")
    np.testing.assert_array_equal(release["history"].x, stored.x)


def test_other_old_objects(release):
    assert release["cache"].find([[3, 4.5], [0, 0]]).tolist() == [1, -1]
    assert np.hstack(release["command"]([1, 2])).tolist() == [1, 2]
    assert release["problem"].fun([1, 2])[0] == 3
    assert [t.fun for t in release["traces"]] == [
        t.fun for t in mc.read_campaign(DATA / "campaign-v1.db")
    ]
    assert all(function is getattr(mc, name) for name, function in release["functions"].items())


def go_on(optimizer):
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(points, [(p["a"] - 0.3) ** 2 + (p["k"] == "u") for p in points])
    return optimizer.result


def test_the_pickles_of_release_137b2dd():
    old = pickle.loads((DATA / "release-137b2dd.pickle").read_bytes())
    assert old["optimizer"].result.nfev == 8 and go_on(old["optimizer"]).nfev == 40
    assert np.hstack(old["command"]([1])).tolist() == [2, 2]
    result, variables = old["result"], {"k": mc.Choice(["v", "w"]), "a": mc.Real(0, 1)}
    assert len(result.history.to_pandas()) == 20 and "Best point" in str(result)
    again = mc.Optimizer(
        variables=variables, known=result.history, constraints={"type": "ineq", "fun": len}
    ).result
    assert (again.x, again.fun, again.c.tolist()) == (result.x, result.fun, [-2])


def test_an_optimizer_of_format_2_keeps_its_added_point():
    result = go_on(pickle.loads((DATA / "optimizer-v2.pickle").read_bytes()))
    assert (result.nfev, result.fun) == (40, 0) and 0 not in result.history.f


def test_an_optimizer_of_format_3_keeps_its_residuals():
    optimizer = pickle.loads((DATA / "optimizer-v3.pickle").read_bytes())
    assert optimizer.result.nfev == 4 and optimizer.result.residuals.tolist() == [0.25, 0.5, 0]
    while not optimizer.done:
        (x,) = optimizer.ask()
        optimizer.tell(x, [x[0] - 1, x[1] - 2, 0])
    assert optimizer.result.nfev == 30 and optimizer.result.fun < 1e-20


def test_a_checkout_without_a_build_uses_the_installed_copy_or_says_what_to_do(tmp_path):
    (tmp_path / "madscore").mkdir()
    shutil.copy(mc.__file__, tmp_path / "madscore")
    command = [sys.executable, "-c", "import madscore.kernels as k; print(k.__file__)"]
    options = {"cwd": tmp_path, "capture_output": True, "text": True}
    installed = {"PYTHONPATH": mc.kernels.get_include()}
    assert subprocess.run(command, env=installed, **options).stdout.strip() == mc.kernels.__file__
    alone = subprocess.run([command[0], "-S", *command[1:]], env={}, **options)
    assert "not built" in alone.stderr
