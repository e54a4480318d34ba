"""A blackbox on a worker, and what the worker sends back."""

import os
import pickle
import platform
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

from madscore._evaluation.blackbox import Blackbox, Unit
from madscore._evaluation.generators import GeneratorWatch, Use
from madscore._problem.constraint import widths_of
from madscore._problem.outcomes import Outcome

HOST = platform.node()
MAX_KEPT = 4  # blackboxes that a thread of the user's executor holds on to, for runs that share it
_on_thread = threading.local()


class Reply(NamedTuple):
    outcomes: list[Outcome]
    began: float  # seconds since 1970
    seconds: float
    worker: object  # which tells it from the others
    widths: list[int] | None  # of the constraints
    generators: list[Use]  # that this copy has drawn from for the first time


class Server:
    """Answers for a blackbox. Sent to another process, it is unpickled there once per thread, so
    that the function keeps its state from one point to the next."""

    def __init__(self, blackbox: Blackbox, is_noisy: bool, is_copy: bool = False) -> None:
        self._blackbox, self._is_noisy = blackbox, is_noisy
        self._watch = GeneratorWatch() if is_noisy and is_copy else None
        self._token = uuid.uuid4().hex

    def __call__(self, unit: Unit) -> Reply:
        began = time.time()
        outcomes = self._blackbox(unit)
        seconds, worker = time.time() - began, (HOST, os.getpid(), threading.get_ident())
        generators = self._watch.newly_used() if self._watch else []
        widths = widths_of(self._blackbox.constraints) if self._blackbox.constraints else None
        return Reply(outcomes, began, seconds, worker, widths, generators)

    def packed(self) -> "PackedServer":
        return PackedServer(self._token, self._blackbox.pickled, self._is_noisy)

    def __reduce__(self) -> tuple[Any, ...]:
        return PackedServer, astuple(self.packed())


@dataclass(frozen=True, repr=False)
class PackedServer:
    token: str
    pickled: bytes
    is_noisy: bool

    def __call__(self, unit: Unit) -> Reply:
        kept: dict[str, Server] = vars(_on_thread).setdefault("servers", {})
        server = kept.pop(self.token, None) or Server(self._unpickle(), self.is_noisy, is_copy=True)
        kept[self.token] = server  # the most recent comes last
        if len(kept) > MAX_KEPT:
            del kept[next(iter(kept))]
        return server(unit)

    def compile(self) -> Callable[[Unit], Reply]:
        """In a worker process of our own, before any timeout runs."""
        blackbox = self._unpickle()
        return Server(blackbox.without_gil() or blackbox, self.is_noisy, is_copy=True)

    def _unpickle(self) -> Blackbox:
        return Blackbox(*pickle.loads(self.pickled))
