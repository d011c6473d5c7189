"""Runs one command, reads its output as it comes, and ends every process that it started."""
from __future__ import annotations

import contextlib
import ctypes
import os
import select
import signal
import subprocess
import time
from pathlib import Path
from typing import Callable, Iterator, Mapping, Sequence

PR_SET_CHILD_SUBREAPER = 36
GRACE_SECONDS = 3.0
TICK_SECONDS = 0.25


def adopt_orphans() -> None:
    """Keeps the ranks of a dead launcher among our descendants, even if they have called setsid (Linux)."""
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def interrupt_on_signals() -> None:
    """Makes a request to end, or a closed terminal, unwind like Ctrl-C, so that the command ends with us."""
    for request in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(request) != signal.SIG_IGN:  # as under nohup
            signal.signal(request, signal.default_int_handler)


def children() -> set[int]:
    found, me = set(), os.getpid()
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError, IndexError):
            if int(stat.read_bytes().rpartition(b")")[2].split()[1]) == me:
                found.add(int(stat.parent.name))
    return found


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def end(process: subprocess.Popen[bytes], spared: set[int]) -> None:
    """Asks first, since only a launcher can end its ranks on other nodes and clear away their shared memory."""
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGTERM)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=GRACE_SECONDS)
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    # Each one's death makes its children ours.
    while orphans := children() - spared:
        for pid in orphans:
            try:
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
            except (ChildProcessError, ProcessLookupError, PermissionError):
                spared.add(pid)


def run(command: Sequence[str], environment: Mapping[str, str], on_line: Callable[[str], None],
        should_stop: Callable[[float], bool], directory: Path | None = None) -> int | None:
    """The exit status, or None if should_stop(seconds since the start) ended the command."""
    adopt_orphans()
    spared = children()
    start = time.monotonic()
    with subprocess.Popen(command, env=environment, cwd=directory, start_new_session=True, bufsize=0,
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        assert process.stdout
        pipe, pending, open_ = process.stdout.fileno(), b"", True
        try:
            while True:
                exited = process.poll() is not None
                if open_ and select.select([pipe], [], [], 0 if exited else TICK_SECONDS)[0]:
                    data = os.read(pipe, 1 << 20)
                    open_ = bool(data)
                    *lines, pending = (pending + (data or b"\n")).split(b"\n")
                    pending = pending[-(1 << 16):]
                    for line in lines:
                        on_line(line.decode(errors="replace"))
                elif not open_:
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(TICK_SECONDS)
                # One read empties the pipe; a child that lives on may keep it open, or keep writing.
                if exited:
                    on_line(pending.decode(errors="replace"))
                    return process.returncode
                if process.poll() is None and should_stop(time.monotonic() - start):
                    return None
        finally:
            with uninterrupted():
                end(process, spared)
