"""Text and numbers as other programs write them."""

import codecs
import re

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_ZEROS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True): "utf-16-le",
    (True, False): "utf-16-be",
}
# Fortran writes the exponent with D or Q, and drops the letter when it has three digits.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dq]([+-]?\d+)|([+-]\d{3}))", re.I | re.A)
_NOT_FINITE = re.compile(r"[+-]?(nan\(\w*\)|1\.#\w+)", re.I | re.A)  # from Microsoft's C library
# Control characters, those that reorder a line, and halves of pairs, which cannot be printed.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA = ("=", "+", "-", "@")


def wide_encoding(data: bytes | bytearray) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zeros of its first character."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    zeros = tuple(byte == 0 for byte in data[:4])
    return _ZEROS.get(zeros) or _ZEROS.get(zeros[:2])


def decode(data: bytes | bytearray) -> str:
    """UTF-16 or UTF-32; else UTF-8; else Windows-1252."""
    if encoding := wide_encoding(data):
        return data.decode(encoding, "replace").removeprefix("\ufeff")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def read_number(word: str) -> float:
    """Raises a ValueError that says what is wrong with the word."""
    if len(word) < 1000:
        plain = word.replace("\N{MINUS SIGN}", "-")
        if "_" not in plain:
            try:
                return float(plain)
            except ValueError:
                pass
        if match := _FORTRAN.fullmatch(plain):
            return float(f"{match[1]}e{match[2] or match[3]}")
        if _NOT_FINITE.fullmatch(plain):
            return float("nan")
    hint = "; write a decimal point, and spaces between numbers" if "," in word else ""
    raise ValueError(f"{word[:40]!r} is not a number{hint}")


def write_number(value: float) -> str:
    """Every digit, and no fraction on a whole number, which a program may read as an integer."""
    return str(int(value)) if value.is_integer() and abs(value) < 2**63 else repr(value)


def printable(text: str) -> str:
    """With escapes for the characters that a terminal would obey, but for tabs and line ends."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text.replace("\r\n", "\n"))


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return "'" + text if text.lstrip().startswith(_FORMULA) or text[:1] in ("\t", "\r") else text


def one_line(text: str, most: int) -> str:
    """Printable, and no longer than this."""
    line = printable(text).replace("\n", "\\n").replace("\t", "\\t")
    return line if len(line) <= most else line[: most - 3] + "..."
