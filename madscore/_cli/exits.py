"""How a command ends: its exit statuses, and the signals that interrupt it."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from madscore._evaluation.cleanup import SHELL_OFFSET
from madscore._utils.signals import TERMINATIONS

SOLVED, INFEASIBLE, BAD_INPUT, RUN_FAILED, INTERRUPTED = 0, 1, 2, 3, 130


class Terminated(KeyboardInterrupt):
    """A batch system's SIGTERM, or a closed terminal's SIGHUP, ends a run as Ctrl-C does."""


def exit_status(interrupt: KeyboardInterrupt) -> int:
    return SHELL_OFFSET + interrupt.args[0] if isinstance(interrupt, Terminated) else INTERRUPTED


@contextlib.contextmanager
def ending_on_signals() -> Iterator[None]:
    def terminate(number: int, frame: object) -> None:
        for handled in signals:  # a second one must not cut the saving short
            signal.signal(handled, signal.SIG_IGN)
        raise Terminated(number)

    is_main = threading.current_thread() is threading.main_thread()
    # Under nohup, SIGHUP stays ignored.
    signals = [s for s in TERMINATIONS if is_main and signal.getsignal(s) == signal.SIG_DFL]
    for number in signals:
        signal.signal(number, terminate)
    try:
        yield
    finally:
        for number in signals:
            signal.signal(number, signal.SIG_DFL)
