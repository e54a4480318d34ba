"""What can come of an evaluation: its outputs, a failure, or an exception."""

import logging
import pickle
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from madscore._utils.checks import Floats
from madscore._utils.text import one_line
from madscore.kernels.evaluator import skipping_note
from madscore.kernels.fit import sums_of_squares

NOT_FINITE = "a value is NaN or infinite"


class Notice(NamedTuple):
    """A doubt that arose in an evaluation, perhaps on a worker whose log nobody reads."""

    text: str
    example: str = ""


class NoticeLog:
    """Warns of each doubt once."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    @property
    def is_empty(self) -> bool:
        return not self._given

    def add(self, notices: Iterable[Notice]) -> None:
        for text, example in notices:
            if text not in self._given:
                self._given.add(text)
                message = f"{text}: {example}" if example else text
                logging.getLogger("madscore").warning("%s", one_line(message, 1500))


@dataclass(frozen=True)
class Reading:
    """Outputs that came as text."""

    outputs: Floats
    written: str  # all the values, the ignored ones too
    folder: str = ""  # of the evaluation, if it is kept
    notices: tuple[Notice, ...] = ()

    @property
    def note(self) -> dict[str, Any]:
        return {"written": self.written} | ({"folder": self.folder} if self.folder else {})


@dataclass(frozen=True)
class Failure:
    """The point has no value, and the run goes on."""

    reason: str  # a short phrase, by which failures are counted
    detail: str = ""
    written: str = ""
    folder: str = ""
    said: str = ""  # the end of what a program printed
    notices: tuple[Notice, ...] = ()

    @property
    def note(self) -> dict[str, Any]:
        texts = {
            "failure": self.reason,
            "detail": self.detail,
            "written": self.written,
            "folder": self.folder,
            "said": self.said,
        }
        return {key: text for key, text in texts.items() if text}

    @classmethod
    def of(cls, error: BaseException) -> "Failure | None":
        """An exception as a failed point; None if it is no fault of the point."""
        note = skipping_note(error)
        return cls(note["failure"], note["detail"]) if note else None


@dataclass(frozen=True)
class Raised:
    """An exception for the caller. From another process, its traceback comes along as text."""

    error: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        try:
            pickled = cloudpickle.dumps(self.error)
        except Exception:
            pickled = b""
        text = "".join(traceback.format_exception(self.error))
        return _rebuild, (pickled, repr(self.error), text)


class WorkerTraceback(Exception):
    def __str__(self) -> str:
        return f"\n\n{self.args[0]}"


def _rebuild(pickled: bytes, summary: str, text: str) -> Raised:
    try:
        error = pickle.loads(pickled)
    except Exception:
        error = RuntimeError(f"fun raised {summary}")
    error.__cause__ = WorkerTraceback(text)
    return Raised(error)


Outcome: TypeAlias = Floats | Reading | Failure | Raised  # an array has f, then the constraints


class Outcomes(list[Outcome]):
    """What a vectorized function of our own returns, to say more than numbers can."""


def split_residuals(outputs: Floats) -> tuple[Floats, Floats]:
    """r and c, from outputs that begin with the number of residuals; or from rows of them."""
    end = 1 + int(outputs.flat[0])
    return outputs[..., 1:end], outputs[..., end:]


def summed(rows: Floats) -> Floats:
    """Such rows as f and then c."""
    r, c = split_residuals(rows)
    return np.column_stack([sums_of_squares(r), c])


def is_success(outputs: Floats) -> NDArray[np.bool_]:
    """For f and the constraints, or rows of them. A constraint of -inf is met."""
    return np.asarray(np.isfinite(outputs[..., 0]) & (outputs < np.inf).all(axis=-1))
