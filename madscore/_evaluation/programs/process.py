"""Running one program to its end, and leaving nothing of it behind."""

import errno
import math
import os
import select
import subprocess
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from madscore._evaluation.cleanup import ProcessCleanup, await_own_end, describe_exit

MAX_OUTPUT = 1 << 22  # bytes kept from the start of the output
MAX_ERRORS = 1 << 13  # and from the end of standard error
PATIENCE = 0.05  # seconds between looks at a program whose children keep its pipes open
BUSY_ATTEMPTS = 40


@dataclass(frozen=True)
class Launch:
    """What a run adds to a Command."""

    timeout: float | None = None
    cleanup: ProcessCleanup | None = None
    neighbors: int = 1  # programs that run side by side on this process's cores


@dataclass
class Finished:
    status: int
    output: bytes
    errors: bytes
    problem: str  # empty if the program succeeded


def run_program(
    argv: list[str],
    cwd: str | None,
    env: Mapping[str, str] | None,
    timeout: float | None,
    cleanup: ProcessCleanup,
    capture: bool,
) -> Finished:
    deadline = time.monotonic() + (timeout or math.inf)
    (out, child_out), (err, child_err) = os.pipe(), os.pipe()
    kept = {out: bytearray(), err: bytearray()}
    try:
        try:
            child = _start(
                argv,
                stdin=cleanup.devnull,
                stdout=child_out if capture else cleanup.devnull,
                stderr=child_err,
                cwd=cwd,
                env=env,
                start_new_session=True,
            )
        finally:
            os.close(child_out)
            os.close(child_err)
        try:
            cleanup.watch(child.pid)
            in_time = _drain(child, kept, err, deadline) and _wait(child, deadline)
        finally:
            cleanup.end(child.pid)
            status = child.wait()
    finally:
        os.close(out)
        os.close(err)
    await_own_end(status)
    problem = f"the program {describe_exit(status)}" if status else ""
    if not in_time:
        problem = f"the program passed the timeout of {timeout:g} s"
    return Finished(status, bytes(kept[out]), bytes(kept[err]), problem)


def _start(argv: list[str], **options: Any) -> subprocess.Popen[bytes]:
    """A program that was just copied is busy for as long as another thread's child, between its
    fork and its exec, still holds the file open."""
    for _ in range(BUSY_ATTEMPTS):
        try:
            return subprocess.Popen(argv, **options)
        except OSError as error:
            if error.errno != errno.ETXTBSY:
                raise
        time.sleep(PATIENCE)
    return subprocess.Popen(argv, **options)


def _drain(
    child: subprocess.Popen[bytes], kept: dict[int, bytearray], err: int, deadline: float
) -> bool:
    """Read both pipes until they close or the program ends. False if the time runs out."""
    poller, still_open = select.poll(), len(kept)
    for pipe in kept:
        poller.register(pipe, select.POLLIN)
    next_look, ended = time.monotonic() + PATIENCE, False
    while still_open and not ended:
        now = time.monotonic()
        if now >= min(next_look, deadline):
            next_look, ended = now + PATIENCE, child.poll() is not None
            if now >= deadline and not ended:
                return False
        # Once the program has ended, one more read empties a pipe of what it wrote.
        for pipe, _ in poller.poll(0 if ended else 1000 * min(PATIENCE, deadline - now)):
            data = os.read(pipe, 1 << 16)
            if not data:
                poller.unregister(pipe)
                still_open -= 1
            elif pipe == err:
                kept[pipe] = (kept[pipe] + data)[-MAX_ERRORS:]
            elif len(kept[pipe]) <= MAX_OUTPUT:
                kept[pipe] += data
    return True


def _wait(child: subprocess.Popen[bytes], deadline: float) -> bool:
    try:
        child.wait(None if deadline == math.inf else deadline - time.monotonic())
    except subprocess.TimeoutExpired:
        return False
    return True


def write_file(path: str, data: bytes) -> None:
    """All of it, or an error that names the file."""
    try:
        with open(path, "wb") as file:
            file.write(data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
