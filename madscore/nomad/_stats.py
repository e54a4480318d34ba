"""The lines of DISPLAY_STATS and STATS_FILE."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from madscore._utils.text import write_number

_TOKEN = re.compile(r"(?:%([0-9]{0,2})(\.[0-9]{1,2})?([eEfgGdi])?)?(\w+)")

# NOMAD's columns for which a run here has no value.
BLANK = {
    *["H_MAX", "MESH_INDEX", "MESH_SIZE", "FRAME_SIZE", "POLL_SIZE", "DELTA_M", "DELTA_F"],
    *["GEN_STEP", "THREAD_NUM", "THREAD_ALGO", "SURROGATE_EVAL", "MODEL_EVAL", "CACHE_HITS"],
    *["TOTAL_MODEL_EVAL", "DIRECTION", "FRAME_CENTER", "LAP", "SGTE", "STAT_SUM", "STAT_AVG"],
}


def split_tokens(words: Sequence[str]) -> list[str]:
    return re.findall(r"[()\[\]]|[^\s()\[\]]+", " ".join(words))


def format_stats(tokens: Sequence[str], values: Mapping[str, Any]) -> str:
    """Columns are separated by tabs, and within brackets by spaces."""
    text, depth = "", 0
    for token in tokens:
        separator = " " if depth else "\t"
        text += (separator if text else "") + _format(token, values)
        depth = max(depth + (token in "([") - (token in ")]"), 0)
    return text


def _format(token: str, values: Mapping[str, Any]) -> str:
    if token.upper() in values:
        return _show(values[token.upper()], "")
    if match := _TOKEN.fullmatch(token):
        width, precision, kind, name = match.groups("")
        if (kind + name).upper() in values:  # the name's own first letter
            kind, name = "", kind + name
        if name.upper() in values:
            form = ".0f" if kind in ("d", "i") else precision + (kind or ("f" if precision else ""))
            return _show(values[name.upper()], width + form)
        if name.upper() in BLANK:
            return "-"
    return token


def _show(value: Any, form: str) -> str:
    if isinstance(value, list):
        return " ".join(_show(item, form) for item in value)
    if isinstance(value, float):
        return format(value, form) if form else write_number(value)
    return str(value)
