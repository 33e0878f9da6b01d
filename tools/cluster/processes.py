"""What a process has used."""
import ctypes
import os
import re
import select
import signal
import subprocess
import time
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    cpu_seconds: float
    read_bytes: int  # from devices, so not from the page cache


def usage(pid: int) -> Usage:
    """Of a process that is running, so far."""
    clock = ctypes.c_int()
    if error := ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
        raise OSError(error, os.strerror(error))
    [read] = re.findall(r"^read_bytes: (\d+)", Path(f"/proc/{pid}/io").read_text(), re.M)
    return Usage(time.clock_gettime(clock.value), int(read))


def peak_bytes(pid: int) -> int:
    """0 once it has ended. getrusage would also count the process that it was forked from."""
    found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 if found else 0


def wait_for(process: "subprocess.Popen[bytes]", seconds: float) -> tuple[int, Usage]:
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
        _, status, used = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    return peak, Usage(used.ru_utime + used.ru_stime, used.ru_inblock * 512)
