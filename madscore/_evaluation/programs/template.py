"""A folder of input files, of which each evaluation gets a copy."""

import codecs
import contextlib
import copy
import mmap
import os
import re
import shutil
import stat
import sys
import zlib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from madscore._evaluation.programs.files import write_file
from madscore._evaluation.programs.placeholders import BRACES, Form, unfilled
from madscore._evaluation.programs.shell import declares_script
from madscore._problem.outcomes import Notice
from madscore._utils.fingerprint import file_fingerprint, fingerprint
from madscore._utils.text import wide_encoding

HEAD = 8192  # bytes that tell text from a binary
BIG = 1 << 20  # bytes from which a link or a clone saves time
MAX_ENTRIES = 100_000
MAX_NAMED = 1000  # files that a checkpoint lists one by one
FICLONE = 0x40049409  # Linux's request to share a file's blocks until either copy is written
BRACES_IN_BINARY = re.compile(rb"\{\{[ -z]{1,200}\}\}")


class Deck(NamedTuple):
    form: Form
    mode: int


class Template:
    """Files with placeholders are read once. The others are copied from the folder each time."""

    def __init__(self, root: str, outputs: Collection[str], scripts: Collection[str]) -> None:
        """`outputs` are left out, or an old result could pass for a new one. The files in
        `scripts` are known to be read by a shell."""
        self.root = os.path.realpath(root)
        self._folders: list[str] = []
        self._files: list[str] = []
        self._links: dict[str, str] = {}
        self._decks: dict[str, Deck] = {}
        self._unfilled: dict[str, tuple[str, str]] = {}  # by file: its double braces, and why
        for folder, folders, files in os.walk(self.root, onerror=_raise):
            for name in sorted([*folders, *files]):
                path = os.path.relpath(os.path.join(folder, name), self.root)
                if path not in outputs:
                    self._add(path, path in scripts)
            if len(self._folders) + len(self._files) > MAX_ENTRIES:
                raise ValueError(f"template holds more than {MAX_ENTRIES} files: {root}")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_unfilled": {}} | state)  # which an earlier release lacked

    def _add(self, path: str, is_script: bool) -> None:
        source = os.path.join(self.root, path)
        target = os.path.realpath(source)
        if target != source and self.holds(target):  # it must lead to the copy's own file
            self._links[path] = os.path.relpath(target, os.path.dirname(source))
        elif os.path.isfile(source) and (form := self._read_form(path, is_script)):
            self._decks[path] = Deck(form, stat.S_IMODE(os.stat(source).st_mode))
        elif target != source:
            self._links[path] = target
        elif os.path.isdir(source):
            self._folders.append(path)
        elif os.path.isfile(source):
            self._files.append(path)
        else:
            raise ValueError(f"template holds {source}, which is no file, folder or link")

    def _read_form(self, path: str, is_script: bool) -> Form | None:
        """None for a binary, or a text without placeholders."""
        source = os.path.join(self.root, path)
        text, encoding = _read_if_braces(source)
        if not text:
            return None
        if encoding is None:
            self._unfilled[path] = text, "its zero bytes make it a binary file"
            return None
        is_script |= declares_script(path, text[:HEAD].partition("\n")[0])
        form = Form.of(text, source, is_script, encoding)
        if not form.placeholders:
            self._unfilled[path] = "\n".join(BRACES.findall(text)), "it is not closed"
        return form if form.placeholders else None

    def check(self, names: Collection[str]) -> Iterator[Notice]:
        """For placeholders that are no part of a deck."""
        for path, (text, why) in self._unfilled.items():
            yield from unfilled(os.path.join(self.root, path), text, names, why)
        for path in [*self._folders, *self._files, *self._links, *self._decks]:
            yield from unfilled("a name in the template", path, names, "names are not filled in")

    def has_file(self, path: str) -> bool:
        return os.path.isfile(os.path.join(self.root, path))

    def without(self, files: Collection[Path]) -> Self:
        """The same, less some files that are no input of the program."""
        inner = {os.path.relpath(os.path.realpath(file), self.root) for file in files}
        rest = copy.copy(self)
        rest._files = [path for path in self._files if path not in inner]
        rest._unfilled = {path: why for path, why in self._unfilled.items() if path not in inner}
        return rest

    def holds(self, path: str) -> bool:
        return os.path.commonpath([self.root, os.path.realpath(path)]) == self.root

    @property
    def forms(self) -> list[Form]:
        return [deck.form for deck in self._decks.values()]

    @property
    def digest(self) -> str:
        text = ascii(sorted((path, deck.form.pieces) for path, deck in self._decks.items()))
        return f"{zlib.crc32(text.encode()):08x}"

    def fingerprints(self) -> dict[str, str]:
        """Of each file, or of all together if they are too many to name."""
        prints = {path: fingerprint(deck.form.pieces) for path, deck in self._decks.items()}
        for path in [*self._files, *self._links]:
            source = os.path.join(self.root, path)
            is_file = os.path.isfile(source)
            prints[path] = file_fingerprint(source) if is_file else self._links.get(path, "")
        return prints if len(prints) <= MAX_NAMED else {"*": fingerprint(prints)}

    def copy_to(self, folder: str, values: Mapping[str, Any], notices: list[Notice]) -> None:
        for path in self._folders:
            os.mkdir(os.path.join(folder, path))
        for path in self._files:
            _copy(os.path.join(self.root, path), os.path.join(folder, path))
        for path, target in self._links.items():
            os.symlink(target, os.path.join(folder, path))
        for path, (form, mode) in self._decks.items():
            data = "".join(form.fill(values, notices)).encode(form.encoding, "surrogatepass")
            write_file(os.path.join(folder, path), data)
            os.chmod(os.path.join(folder, path), mode)


def _raise(error: OSError) -> None:
    raise error


def _read_if_braces(path: str) -> tuple[str, str | None]:
    """The text and the encoding of a file that has double braces. Of a binary, those alone."""
    with open(path, "rb") as file:
        head = file.read(HEAD)
        if not head:
            return "", None
        wide = wide_encoding(head)
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if data.find("{{".encode(wide or "ascii")) < 0:
                return "", None
            if not wide and data.find(b"\0") >= 0:
                return b"\n".join(BRACES_IN_BINARY.findall(data)).decode(), None
            contents = data[:]
    # Latin-1 gives back any bytes, so it serves for all encodings that extend ASCII.
    for encoding in [wide] if wide else ["utf-8", "latin-1"]:
        with contextlib.suppress(UnicodeDecodeError):
            text = codecs.decode(contents, encoding, "surrogatepass" if wide else "strict")
            return text, None if "\0" in text else encoding
    return "", None


def _copy(source: str, target: str) -> None:
    """A link is safe only if no program can write through it."""
    is_big = os.path.getsize(source) >= BIG
    if is_big and not os.access(source, os.W_OK):
        os.symlink(source, target)
        return
    if not (is_big and _clone(source, target)):
        shutil.copyfile(source, target)
    shutil.copystat(source, target)  # the time too, for make


def _clone(source: str, target: str) -> bool:
    if sys.platform != "linux":
        return False
    import fcntl

    with open(source, "rb") as original, open(target, "wb") as clone:
        try:
            fcntl.ioctl(clone, FICLONE, original.fileno())
        except OSError:
            return False
    return True
