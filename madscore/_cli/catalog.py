"""What the words of `madscore bench` stand for."""

import importlib
import re
import runpy
import sys
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any

import scipy.optimize

import madscore as mc

MAX_RANGE = 100_000
# SciPy's solvers that take bounds and no derivatives, and the option that limits evaluations.
SCIPY = {"Nelder-Mead": "maxfev", "Powell": "maxfev", "COBYQA": "maxfev", "COBYLA": "maxiter"}


def _textbook(poll: Any) -> mc.Mads:
    return mc.Mads(poll=poll, searches=(), opportunistic=False, anisotropic=False, restarts=False)


def _from_scipy(name: str, problem: mc.problems.Problem, max_evals: int | None, seed: int) -> None:
    outputs = cache(lambda *x: problem.fun(x))  # SciPy asks for f and c apart
    constrained = isinstance(outputs(*problem.x0), tuple)
    constraint = {"type": "ineq", "fun": lambda x: -outputs(*x)[1]}
    scipy.optimize.minimize(  # type: ignore[call-overload]
        lambda x: outputs(*x)[0] if constrained else outputs(*x),
        problem.x0,
        method=name,
        bounds=problem.bounds,
        constraints=[constraint] if constrained and name.startswith("COBY") else (),
        options={SCIPY[name]: max_evals} if max_evals else {},
    )


METHODS: dict[str, Any] = {
    "default": mc.Mads(),
    "classic": _textbook(mc.poll.Classic()),
    "multi": _textbook(mc.poll.Multi()),
    "onion": _textbook(mc.poll.Onion()),
    "enriched": _textbook(mc.poll.Enriched()),
    "shaped": _textbook(mc.poll.Shaped()),
    "psd": mc.PsdMads(),
    "evolution": mc.Evolution(),
    "descent": mc.Descent(),
    **{name.lower(): partial(_from_scipy, name) for name in SCIPY},
}
PROBLEMS: dict[str, list[Any]] = {
    "bbob": list(range(1, 25)),
    **{name: [getattr(mc.problems, name)] for name in ("g2", "crescent", "disk")},
}


def numbers(words: Iterable[str], option: str) -> list[int]:
    """Words such as 3, 1-5 and 2,4,8."""
    values: list[int] = []
    for word in ",".join(words).split(","):
        match = re.fullmatch(r"(\d+)(?:-(\d+))?", word, re.ASCII)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        if not 0 <= last - first < MAX_RANGE:
            raise ValueError(f"{option} takes whole numbers and ranges such as 1-5, not {word!r}")
        values += range(first, last + 1)
    return values


def problems(words: Iterable[str]) -> list[Any]:
    found = []
    for word in words:
        if word[:1].isdigit() and ":" not in word:
            found += numbers([word], "--problems")
        else:
            entry = _look_up(word, PROBLEMS, "--problems")
            found += entry if isinstance(entry, list | tuple) else [entry]
    return found


def methods(words: Iterable[str]) -> dict[str, Any]:
    found = {}
    for word in words:
        entry = _look_up(word, METHODS, "--methods")
        named = entry if isinstance(entry, dict) else {word.rpartition(":")[2]: entry}
        for name, method in named.items():
            if name in found:
                raise ValueError(f"--methods has two named {name!r}")
            found[name] = method
    return found


def _look_up(word: str, known: dict[str, Any], option: str) -> Any:
    if word.lower() in known:
        return known[word.lower()]
    home, _, name = word.rpartition(":")
    if not home:
        raise ValueError(
            f"{option} takes {', '.join(known)}, file.py:name or module:name; not {word!r}"
        )
    load: Callable[[str], dict[str, Any]] = _run_file if home.lower().endswith(".py") else _import
    try:
        names = load(home)
    except SyntaxError as error:
        if error.lineno is None:
            raise ValueError(f"{home} must be Python in UTF-8: {error.msg}") from None
        raise ValueError(f"{error.filename}, line {error.lineno}: {error.msg}") from None
    if name not in names:
        raise ValueError(f"{home} defines no {name!r}")
    return names[name]


def _run_file(path: str) -> dict[str, Any]:
    """As a script, so that its functions reach the workers by value, and it finds its neighbors."""
    sys.path.append(str(Path(path).resolve().parent))
    return runpy.run_path(path)


def _import(module: str) -> dict[str, Any]:
    sys.path.append(str(Path.cwd()))
    return vars(importlib.import_module(module))
