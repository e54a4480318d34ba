"""Short digests of values, which are the same in every process."""

import dataclasses
import enum
import functools
import hashlib
import os
import re
import types
from collections.abc import Iterator, Mapping, Set
from numbers import Number
from typing import Any

import numpy as np

MAX_DEPTH = 8  # past which an object counts by its type alone; it may refer to the whole program
WHOLE_FILE = 1 << 26  # bytes; of a larger file, only so many from each end are read


def fingerprint(value: object) -> str:
    """Of numbers, text and arrays, and of the containers, objects and functions that hold them."""
    return _digest(_pieces(value, MAX_DEPTH, set()))


def file_fingerprint(path: str) -> str:
    with open(path, "rb") as file:
        size, start = os.fstat(file.fileno()).st_size, file.read(WHOLE_FILE)
        file.seek(max(size - WHOLE_FILE, len(start)))
        return _digest(iter([str(size), start, file.read()]))


def _digest(pieces: Iterator[str | bytes]) -> str:
    total = hashlib.blake2b(digest_size=8)
    for piece in pieces:
        total.update(piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece)
        total.update(b"\0")
    return total.hexdigest()


def _pieces(value: Any, depth: int, seen: set[int]) -> Iterator[str | bytes]:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bytes | Number | enum.Enum | range):
        yield repr(value)
    elif isinstance(value, os.PathLike):
        yield repr(os.fspath(value))
    elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
        yield from (str(value.shape), value.dtype.str, value.tobytes())
    elif depth == 0 or id(value) in seen:
        yield type(value).__name__
    elif isinstance(value, Set):
        yield from sorted(_digest(_pieces(item, depth - 1, set(seen))) for item in value)
    else:
        seen.add(id(value))
        yield "["
        for part in (parts := _parts_or_type(value)):
            yield from _pieces(part, depth - 1, seen)
        yield f"]{len(parts)}"
        seen.discard(id(value))


def _parts_or_type(value: Any) -> list[Any]:
    """An object that will not be looked into, such as a closed file's proxy, must not end a run."""
    try:
        return _parts(value)
    except Exception:
        return [type(value).__name__]


def _parts(value: Any) -> list[Any]:
    """What an object consists of, with its name where it has one."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    if isinstance(value, Mapping):
        return [part for key in sorted(value, key=fingerprint) for part in (key, value[key])]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, re.Pattern):
        return [value.pattern, value.flags]
    if isinstance(value, types.FunctionType) and value.__name__ == "<lambda>":
        code = value.__code__  # it has no name to go by
        return [code.co_code, code.co_names, code.co_consts, value.__defaults__]
    if isinstance(name := getattr(value, "__qualname__", getattr(value, "__name__", 0)), str):
        return [name]
    if hasattr(value, "to_numpy"):  # a table
        return [np.asarray(value.to_numpy())]
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)
        }
        return [type(value).__name__, fields]
    public = {key: item for key, item in getattr(value, "__dict__", {}).items() if key[:1] != "_"}
    return [type(value).__name__, public]
