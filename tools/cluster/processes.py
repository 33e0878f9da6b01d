"""How much memory a process has needed."""
import os
import re
import select
import subprocess
import time
from pathlib import Path


def peak_bytes(pid: int) -> int:
    """0 once it has ended. getrusage would also count the process that it was forked from."""
    found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 if found else 0


def wait_for_peak(process: "subprocess.Popen[bytes]", seconds: float) -> int:
    """Waits for the process, or kills it after `seconds`, and returns the last peak seen."""
    deadline = time.monotonic() + seconds
    ended = os.pidfd_open(process.pid)
    peak = 0
    try:
        while not select.select([ended], [], [], 0.005)[0] and time.monotonic() < deadline:
            peak = peak_bytes(process.pid) or peak
    finally:
        os.close(ended)
        process.kill()
        process.wait()
    return peak
