"""Running one program to its end, and leaving nothing of it behind."""

import contextlib
import errno
import math
import os
import select
import signal
import stat
import subprocess
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from madscore._evaluation.cleaner import members
from madscore._evaluation.cleanup import ProcessCleanup, await_own_end, describe_exit
from madscore._evaluation.programs.executable import SHELL
from madscore._utils.processes import status_of

MAX_OUTPUT = 1 << 22  # bytes kept from the start of an output whose values are read in order
MAX_SEARCHED = 1 << 30  # and of one that is searched
END = 1 << 13  # bytes kept from the end of every stream
PATIENCE = 0.05  # seconds between looks at a program whose children keep its pipes open
GRACE = 0.25  # seconds that such children may outlive it
MAX_SILENCE, MAX_FILTERING = 10.0, 300.0  # seconds that a filter may then be silent; and go on
RECENT = 0.5  # seconds within which the system cannot use up its process numbers
BUSY_ATTEMPTS = 40


@dataclass(frozen=True)
class Launch:
    """What a run adds to a Command."""

    timeout: float | None = None
    cleanup: ProcessCleanup | None = None
    neighbors: int = 1  # programs that run side by side on this process's cores


@dataclass(frozen=True)
class Call:
    argv: list[str]
    cwd: str | None
    env: Mapping[str, str] | None
    stdin: str | None
    status_file: str  # a free name
    limits: tuple[int, int]  # of the bytes to keep from the start of its output and of its errors


@dataclass
class Stream:
    limit: int
    start: bytearray = field(default_factory=bytearray)
    end: bytes = b""
    is_cut: bool = False

    def add(self, data: bytes) -> None:
        self.end = (self.end + data)[-END:]
        room = self.limit - len(self.start)
        self.start += data[:room]
        self.is_cut |= len(data) > room


@dataclass
class Finished:
    status: int
    stdout: Stream
    stderr: Stream
    problem: str  # empty if the program succeeded
    was_outlived: bool  # by a process that could still have written to its output
    output_file: Stream | None = None  # if the values are there

    @property
    def has_output_file(self) -> bool:
        return self.output_file is not None

    @property
    def is_cut(self) -> bool:
        return (self.output_file or self.stdout).is_cut

    @property
    def output(self) -> bytearray:
        """Where the values are; without a last line that was cut short."""
        kept = (self.output_file or self.stdout).start
        return kept.rpartition(b"\n")[0] if self.is_cut else kept


class Pipes:
    """The output and the errors of a running program."""

    def __init__(self, streams: dict[int, Stream]) -> None:
        self._open, self._poller = dict(streams), select.poll()
        for pipe in streams:
            self._poller.register(pipe, select.POLLIN)
        self.last_heard = time.monotonic()

    @property
    def are_open(self) -> bool:
        return bool(self._open)

    def read_until(self, moment: float) -> None:
        """Or until they close."""
        while self._open and (seconds := moment - time.monotonic()) > 0:
            for pipe, _ in self._poller.poll(1000 * seconds):
                if data := os.read(pipe, 1 << 16):
                    self._open[pipe].add(data)
                    self.last_heard = time.monotonic()
                else:
                    self._poller.unregister(pipe)
                    del self._open[pipe]


def run_program(call: Call, timeout: float | None, cleanup: ProcessCleanup) -> Finished:
    began = time.monotonic()
    deadline = began + (timeout or math.inf)
    stdout, stderr = map(Stream, call.limits)
    # Where SIGCHLD is ignored, the system throws a child's status away. A shell then writes it.
    loses_status = signal.getsignal(signal.SIGCHLD) == signal.SIG_IGN
    recorder = [SHELL, "-c", '"$@"; echo $? > "$0"', call.status_file] if loses_status else []
    out, child_out, err, child_err = *os.pipe(), *os.pipe()
    try:
        child = _start([*recorder, *call.argv], call, cleanup.devnull, child_out, child_err)
        try:
            cleanup.watch(child.pid)
            pipes = Pipes({out: stdout, err: stderr})
            in_time, was_outlived = _await_program(child, pipes, deadline), False
            if in_time and pipes.are_open:
                was_outlived = not _await_children(child.pid, pipes, deadline)
                in_time = not (time.monotonic() >= deadline and _filters(child.pid))
        finally:
            cleanup.end(child.pid, is_recent=time.monotonic() - began < RECENT)
            status = child.wait()
    finally:
        os.close(out)
        os.close(err)
    status = _recorded_status(call.status_file) if loses_status else status
    await_own_end(status)
    problem = f"the program {describe_exit(status)}" if status else ""
    if not in_time:
        problem = f"the program passed the timeout of {timeout:g} s"
    return Finished(status, stdout, stderr, problem, was_outlived)


def _recorded_status(path: str) -> int:
    try:
        with open(path) as file:
            os.unlink(path)
            return int(file.read())
    except (FileNotFoundError, ValueError):
        return -signal.SIGKILL


def _start(
    argv: list[str], call: Call, devnull: int, out: int, err: int
) -> subprocess.Popen[bytes]:
    """The child's ends of the pipes are closed here, whatever happens."""
    theirs = [out, err]
    try:
        if call.stdin:
            theirs.append(os.open(call.stdin, os.O_RDONLY))
        streams = {"stdin": theirs[2] if call.stdin else devnull, "stdout": out, "stderr": err}
        return _open_when_free(argv, **streams, cwd=call.cwd, env=call.env, start_new_session=True)
    finally:
        for descriptor in theirs:
            os.close(descriptor)


def _open_when_free(argv: list[str], **options: Any) -> subprocess.Popen[bytes]:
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


def _await_program(child: subprocess.Popen[bytes], pipes: Pipes, deadline: float) -> bool:
    """False if the time runs out."""
    while True:
        pipes.read_until(min(time.monotonic() + PATIENCE, deadline))
        if not pipes.are_open or child.poll() is not None or time.monotonic() >= deadline:
            break
    try:
        child.wait(None if deadline == math.inf else deadline - time.monotonic())
    except subprocess.TimeoutExpired:
        return False
    return True


def _await_children(leader: int, pipes: Pipes, deadline: float) -> bool:
    """Read what still comes after the program's end. False if a process had to be cut short.

    A shell does not wait for a filter such as `exec > >(tee log)`. That ends by itself once
    nothing else can write to it, so the other processes are killed, and it is awaited.
    """
    pipes.read_until(time.monotonic() + GRACE)
    has_killed, pipes.last_heard = False, time.monotonic()
    deadline = min(deadline, time.monotonic() + MAX_FILTERING)
    while pipes.are_open and (filters := _filters(leader)):
        for process, _ in members(leader):
            if process not in filters and _is_orphan(process, leader):
                with contextlib.suppress(OSError):
                    os.kill(process, signal.SIGKILL)
                    has_killed = True
        if time.monotonic() >= min(deadline, pipes.last_heard + MAX_SILENCE):
            return False
        pipes.read_until(time.monotonic() + PATIENCE)
    pipes.read_until(time.monotonic() + PATIENCE)
    return not (pipes.are_open or has_killed)


def _filters(leader: int) -> list[int]:
    """The processes of its session that read from a pipe."""
    found = []
    for process, _ in members(leader):
        with contextlib.suppress(OSError):
            if stat.S_ISFIFO(os.stat(f"/proc/{process}/fd/0").st_mode):
                found.append(process)
    return found


def _is_orphan(process: int, leader: int) -> bool:
    """It lives, and its parent is no longer of the session. A filter's own helpers are not."""
    status = status_of(process)
    if status is None or not status.is_alive:
        return False
    try:
        return not status.parent or os.getsid(status.parent) != leader
    except OSError:
        return False
