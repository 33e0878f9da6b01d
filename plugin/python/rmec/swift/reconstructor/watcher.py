"""Keeps the watch for disks that need a refill in a process of its own, so that it waits for no
pass, and no pass for it. A small process in between starts it again if it dies."""
from __future__ import annotations

import ctypes
import os
import signal
import time
from typing import Any, Callable, Mapping

from ..pull.host import Host
from ..pull.process import prepare
from ..pull.watch import Watch
from .recon import REFILL_KEY, Recon

_PR_SET_PDEATHSIG = 1
_RESTART_SECONDS = 10


def _fork(work: Callable[[], None], logger: Any) -> int:
    """The child does nothing else, and ends when its parent does."""
    parent, child = os.getpid(), os.fork()
    if child:
        return child
    try:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
        if os.getppid() == parent:
            work()
    except BaseException:
        logger.exception("rmec: the watch for disks that need a refill has failed")
    finally:
        os._exit(1)


def start_watcher(conf: Mapping[str, str], logger: Any, recon: Recon) -> None:
    """Call it before the process has threads, real or green."""

    def watch() -> None:
        prepare(conf)
        host = Host(conf, logger)
        Watch(host, lambda: recon.dump(REFILL_KEY, host.totals, None)).run()

    def supervise() -> None:
        while True:
            _, status = os.waitpid(_fork(watch, logger), 0)
            logger.error(
                "rmec: the watch has ended with status %d, and starts again in %d s",
                os.waitstatus_to_exitcode(status), _RESTART_SECONDS,
            )
            time.sleep(_RESTART_SECONDS)

    _fork(supervise, logger)
