"""Keeping an interrupt out of a step that must not be left half done."""

import contextlib
import signal
import threading
from collections.abc import Iterator

# From a batch system, and from a terminal that is closed.
TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
INTERRUPTS = [signal.SIGINT, *TERMINATIONS]


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Python's handlers run after the block. A mask would not do: any thread may take a signal."""
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {n: h for n in INTERRUPTS if is_main and callable(h := signal.getsignal(n))}
    arrived = []
    try:
        for number in handlers:
            signal.signal(number, lambda number, frame: arrived.append(number))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in arrived:
            signal.raise_signal(number)
