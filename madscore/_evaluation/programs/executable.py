"""Finding a program, and telling why it could not start."""

import codecs
import os
import shutil

HEAD = 512  # bytes that tell a script from a binary
SHELL = "/bin/sh"


def locate(program: str, cwd: str | None, search_path: str | None) -> list[str]:
    """The words that start this program."""
    if os.sep in program:
        found = os.path.abspath(os.path.join(cwd or "", program))
    else:
        found = shutil.which(program, path=search_path) or ""
    if not found or not os.path.exists(found):
        local = os.path.exists(os.path.join(cwd or "", program))
        hint = f"; for the file of that name, write './{program}'" if local else ""
        hint = hint or ("; give arguments in a list" if " " in program else "")
        raise FileNotFoundError(f"the program {program!r} was not found{hint}")
    if os.path.isdir(found) or not os.access(found, os.X_OK):
        hint = "" if os.path.isdir(found) else "; allow it with chmod +x"
        raise PermissionError(f"the program {found!r} is not executable{hint}")
    found = os.path.abspath(found)
    return [SHELL, found] if _needs_shell(found) else [found]


def _head(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(HEAD)
    except OSError:  # a binary may be executable without being readable
        return b"\0"


def _needs_shell(path: str) -> bool:
    """As in a shell, text without a first line #! is a script for sh."""
    head = _head(path)
    if head.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise OSError(f"the script {path!r} starts with a byte-order mark; save it as plain UTF-8")
    if b"\0" in head:
        return False
    first_line = head.partition(b"\n")[0]
    if first_line.endswith(b"\r"):
        raise OSError(windows_hint(path))
    if not head.startswith(b"#!"):
        return True
    interpreter = os.fsdecode(b"".join(first_line[2:].split()[:1]))
    if os.path.isabs(interpreter) and not os.path.exists(interpreter):
        raise FileNotFoundError(f"the script {path!r} needs {interpreter!r}, which was not found")
    return not interpreter


def windows_hint(path: str) -> str:
    return f"the script {path!r} has Windows line ends (CRLF); convert them, as with dos2unix"


def line_end_hints(argv: list[str]) -> list[str]:
    """For a shell script that is an argument of its shell."""
    scripts = [word for word in argv if word.endswith((".sh", ".bash")) and os.path.isfile(word)]
    return [windows_hint(script) for script in scripts if b"\r\n" in _head(script)]
