"""Namespaces that take every mount, loop device and server with them, however the program ends."""
from __future__ import annotations

import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

from . import kernel

_CLONE_NEWNS, _CLONE_NEWPID, _CLONE_NEWNET = 0x20000, 0x20000000, 0x40000000
_PR_SET_PDEATHSIG = 1

_isolated = False


def _follow(child: int) -> NoReturn:
    """Reaps orphans until the child ends, and then ends as it did. A terminal's Ctrl-C reaches the
    child by itself."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda number, _: os.kill(child, number))
    while (ended := os.wait())[0] != child:
        pass
    status = os.waitstatus_to_exitcode(ended[1])
    os._exit(status if status >= 0 else 128 - status)


def isolate() -> None:
    """Goes on in a new process, which has mounts, processes and a loopback network of its own, and
    no other network. Call it before any thread starts. A second call does nothing."""
    global _isolated
    if _isolated:
        return
    try:
        kernel.call("unshare", _CLONE_NEWNS | _CLONE_NEWPID | _CLONE_NEWNET)
    except PermissionError as error:
        raise kernel.Unavailable("it needs root, with the right to make namespaces") from error
    kernel.mount("", Path("/"), "", kernel.MS_REC | kernel.MS_PRIVATE)
    sys.stdout.flush()
    if first := os.fork():
        _follow(first)
    # When the first process of a namespace ends, the kernel kills all the others.
    kernel.call("prctl", _PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
    kernel.mount("proc", Path("/proc"), "proc")
    if program := os.fork():
        _follow(program)
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    _isolated = True


def is_isolated() -> bool:
    return _isolated
