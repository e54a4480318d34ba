"""What `help` shows of each public name."""

import doctest
import inspect
import re

import pytest
from numpydoc.docscrape import NumpyDocString

import madscore as mc
from cases import ROOT
from madscore.nomad._session import SESSION


def public_names(module):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_names(value)
        else:
            yield f"{module.__name__}.{name}", value


NAMES = dict(public_names(mc))
METHODS = {
    f"{name}.{member}": getattr(value, member)
    for name, value in NAMES.items()
    if inspect.isclass(value)
    for member in vars(value)
    if member[0] != "_" and inspect.isroutine(getattr(value, member))
}
# PyNomad's one-line accessors are shown by the example of their class.
DOCUMENTED = NAMES | {name: value for name, value in METHODS.items() if ".nomad." not in name}


def parameters_of(value):
    if value is mc.Status:
        return {}
    return {"n": None} if value is mc.kernels.Cache else inspect.signature(value).parameters


@pytest.mark.parametrize("name", DOCUMENTED)
def test_each_parameter_is_described_with_its_type(name):
    described = NumpyDocString(DOCUMENTED[name].__doc__)["Parameters"]
    names = [word.strip("* ") for entry in described for word in entry.name.split(",")]
    assert sorted(names) == sorted(set(parameters_of(DOCUMENTED[name])) - {"self"})
    assert all(entry.desc and (entry.type or entry.name[0] == "*") for entry in described)


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for field, value in vars(SESSION).items():
        monkeypatch.setattr(SESSION, field, value)  # which puts it back afterwards
    example = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, {}, name, None, 0)
    assert any(step.want for step in example.examples), "an example must show its outcome"
    assert not doctest.DocTestRunner().run(example).failed


@pytest.mark.parametrize("name", [name for name in DOCUMENTED if not name.endswith(".Cache")])
def test_the_signature_is_readable(name):
    shown = str(inspect.signature(DOCUMENTED[name]))
    assert not re.search(r"numpy\.|collections\.|madscore\._|Mads\(\w", shown)


def test_every_method_has_a_docstring():
    assert [name for name, value in METHODS.items() if not value.__doc__] == []


def test_a_method_shows_the_options_that_were_given():
    assert repr(mc.Islands([mc.Mads(tau=0.5), mc.Evolution()], interval=9)) == (
        "Islands(methods=(Mads(tau=0.5), Evolution()), interval=9)"
    )


def test_the_reference_lists_every_name():
    page = (ROOT / "docs" / "site" / "api.rst").read_text("utf-8")
    assert sorted(re.findall(r"^   ~(\S+)$", page, re.M)) == sorted(NAMES)
