"""A child process, and what it has used."""
from __future__ import annotations

import ctypes
import os
import re
import select
import signal
import subprocess
import time
from pathlib import Path
from typing import NamedTuple


class Process:
    """A child that subprocess did not start, with as much of Popen as makes sense."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self.returncode: int | None = None

    def poll(self) -> int | None:
        if self.returncode is None:
            ended, status = os.waitpid(self.pid, os.WNOHANG)
            self.returncode = os.waitstatus_to_exitcode(status) if ended else None
        return self.returncode

    def wait(self, timeout: float = 600) -> int:
        deadline = time.monotonic() + timeout
        while (status := self.poll()) is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(f"process {self.pid}", timeout)
            time.sleep(0.002)
        return status

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        """With its workers."""
        if self.poll() is None:
            os.killpg(self.pid, signal.SIGKILL)


class Usage(NamedTuple):
    cpu_seconds: float
    read_bytes: int  # from devices, so not from the page cache
    file_bytes: int  # from files, cached or not

    def plus(self, other: "Usage", sign: int = 1) -> "Usage":
        return Usage._make(mine + sign * theirs for mine, theirs in zip(self, other))


def _io(pid: int, counter: str) -> int:
    return int(re.findall(rf"^{counter}: (\d+)", Path(f"/proc/{pid}/io").read_text(), re.M)[0])


def family(pid: int) -> list[int]:
    """A running process, and the workers that it has forked."""
    return [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]


def usage(pid: int) -> Usage:
    """Of a process that is running, so far."""
    clock = ctypes.c_int()
    if error := ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
        raise OSError(error, os.strerror(error))
    return Usage(time.clock_gettime(clock.value), _io(pid, "read_bytes"), _io(pid, "rchar"))


def peak_bytes(pid: int) -> int:
    """0 once it has ended. getrusage would also count the process that it was forked from."""
    found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 if found else 0


def wait_for(process: Process | subprocess.Popen[bytes], seconds: float) -> tuple[int, Usage]:
    """Waits for the process, or kills it after `seconds`. Returns the last peak seen too."""
    deadline = time.monotonic() + seconds
    ended = os.pidfd_open(process.pid)
    peak = 0
    try:
        while not select.select([ended], [], [], 0.02)[0] and time.monotonic() < deadline:
            peak = peak_bytes(process.pid) or peak
    finally:
        os.close(ended)
        # Popen's own methods would reap it, and lose what it has used.
        os.kill(process.pid, signal.SIGKILL)
        # A parent inherits the counters of a child that it reaps.
        before = _io(os.getpid(), "rchar")
        _, status, used = os.wait4(process.pid, 0)
        file_bytes = _io(os.getpid(), "rchar") - before
        process.returncode = os.waitstatus_to_exitcode(status)
    return peak, Usage(used.ru_utime + used.ru_stime, used.ru_inblock * 512, file_bytes)
