"""A folder of input files, of which each evaluation gets a copy."""

import codecs
import mmap
import os
import re
import shutil
import stat
import sys
import zlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from madscore._evaluation.programs.placeholders import Form
from madscore._evaluation.programs.process import write_file
from madscore._utils.text import wide_encoding

HEAD = 8192  # bytes that tell text from a binary
BIG = 1 << 20  # bytes from which a link or a clone saves time
MAX_ENTRIES = 100_000
FICLONE = 0x40049409  # Linux's request to share a file's blocks until either copy is written
SHELLS = re.compile(r"(?:^|[./ ])(?:ba|da|z|k|t?c|fi)?sh(?: |$)")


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
        for folder, folders, files in os.walk(self.root, onerror=_raise):
            for name in sorted([*folders, *files]):
                path = os.path.relpath(os.path.join(folder, name), self.root)
                if path not in outputs:
                    self._add(path, path in scripts)
            if len(self._folders) + len(self._files) > MAX_ENTRIES:
                raise ValueError(f"template holds more than {MAX_ENTRIES} files: {root}")

    def _add(self, path: str, is_script: bool) -> None:
        source = os.path.join(self.root, path)
        target = os.path.realpath(source)
        if target != source and self.holds(target):  # it must lead to the copy's own file
            self._links[path] = os.path.relpath(target, os.path.dirname(source))
        elif os.path.isfile(source) and (form := _read_form(source, is_script)):
            self._decks[path] = Deck(form, stat.S_IMODE(os.stat(source).st_mode))
        elif target != source:
            self._links[path] = target
        elif os.path.isdir(source):
            self._folders.append(path)
        elif os.path.isfile(source):
            self._files.append(path)
        else:
            raise ValueError(f"template holds {source}, which is no file, folder or link")

    def holds(self, path: str) -> bool:
        return os.path.commonpath([self.root, os.path.realpath(path)]) == self.root

    @property
    def forms(self) -> list[Form]:
        return [deck.form for deck in self._decks.values()]

    @property
    def digest(self) -> str:
        text = ascii(sorted((path, deck.form.pieces) for path, deck in self._decks.items()))
        return f"{zlib.crc32(text.encode()):08x}"

    def copy_to(self, folder: str, values: Mapping[str, Any]) -> None:
        for path in self._folders:
            os.mkdir(os.path.join(folder, path))
        for path in self._files:
            _copy(os.path.join(self.root, path), os.path.join(folder, path))
        for path, target in self._links.items():
            os.symlink(target, os.path.join(folder, path))
        for path, (form, mode) in self._decks.items():
            data = "".join(form.fill(values)).encode(form.encoding, "surrogatepass")
            write_file(os.path.join(folder, path), data)
            os.chmod(os.path.join(folder, path), mode)


def _raise(error: OSError) -> None:
    raise error


def _read_form(path: str, is_script: bool) -> Form | None:
    """None for a binary, or a text without placeholders."""
    with open(path, "rb") as file:
        head = file.read(HEAD)
        wide = wide_encoding(head)
        if not head or (b"\0" in head and not wide):
            return None
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if data.find("{{".encode(wide or "ascii")) < 0:
                return None
            contents = data[:]
    # Latin-1 gives back any bytes, so it serves for all encodings that extend ASCII.
    for encoding in [wide] if wide else ["utf-8", "latin-1"]:
        try:
            text = codecs.decode(contents, encoding, "surrogatepass" if wide else "strict")
        except UnicodeDecodeError:
            continue
        first_line = text[:HEAD].partition("\n")[0].strip()
        if first_line.startswith("#!"):
            is_script |= bool(SHELLS.search(first_line))
        else:
            is_script |= bool(SHELLS.search(os.path.splitext(path)[1]))
        form = Form.of(text, path, is_script, encoding)
        return form if form.placeholders and "\0" not in text else None
    return None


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
