"""Holds back what a real thread logs, for a green one to pass on.

Among Swift's handlers, only that for syslog has a lock that real threads can share. One that waits
for any other, such as that of --verbose, is never woken, and nor is any request that logs after it.
Swift's own functions log too, so it is not enough that ours do not.
"""
from __future__ import annotations

import contextlib
import logging

from ..common.concurrency import real_threads

_local = real_threads._local()


def _may_pass(record: logging.LogRecord) -> bool:
    held = getattr(_local, "held", None)
    if held is not None:
        held.append(record)
    return held is None


def watch_loggers() -> None:
    """All that exist. Call it among the green threads."""
    for logger in (logging.root, *logging.root.manager.loggerDict.values()):
        if isinstance(logger, logging.Logger):
            logger.addFilter(_may_pass)
            # The first question about each level takes a green lock too.
            for level in range(logging.DEBUG, logging.CRITICAL + 1, 10):
                logger.isEnabledFor(level)


def divert(held: list[logging.LogRecord]) -> None:
    """From now on, this real thread's records go there."""
    _local.held = held


def pass_on(held: list[logging.LogRecord]) -> None:
    while held:
        record = held.pop(0)
        # What a handler raises must not end the green thread that hears of all calls.
        with contextlib.suppress(Exception):
            logging.getLogger(record.name).handle(record)
