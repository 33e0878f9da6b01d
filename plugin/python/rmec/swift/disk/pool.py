"""Real threads, for calls that wait for a disk.

Swift's own pool is left alone. Its clients' commits wait in it, and it may have just one thread.
"""
from __future__ import annotations

import collections
import contextlib
import logging
import os
from typing import Any, Callable

from ..common.concurrency import Timeout, real_threads, spawn_n, trampoline
from . import logs

_IDLE_SECONDS = 10

# Is told a call's result, or else what it raised.
OnEnd = Callable[[Any, "BaseException | None"], None]


class _Thread:
    def __init__(self, report: Callable[[_Thread, OnEnd, Any, Any], None]) -> None:
        self._work: tuple[Callable[[], Any], OnEnd] | None = None
        self.records: list[logging.LogRecord] = []  # what its call has logged
        self._go = real_threads.allocate_lock()
        self._go.acquire()
        logs.watch_loggers()
        real_threads.start_new_thread(self._serve, (report,))

    def give(self, work: tuple[Callable[[], Any], OnEnd] | None) -> None:
        """None ends it."""
        self._work = work
        self._go.release()

    def _serve(self, report: Callable[[_Thread, OnEnd, Any, Any], None]) -> None:
        logs.divert(self.records)
        # Woken at once, it would only push aside the thread that has the interpreter.
        with contextlib.suppress(OSError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        while self._go.acquire() and self._work:
            (call, on_end), self._work = self._work, None
            try:
                report(self, on_end, call(), None)
            except BaseException as error:
                report(self, on_end, None, error)
            del call, on_end


class _Pool:
    """It has a thread for each call that is running, and none when it has been idle for a while."""

    def __init__(self) -> None:
        self._idle: list[_Thread] = []
        self._running = 0
        self._ended: collections.deque[Any] = collections.deque()
        self._bell, self._rope = os.pipe2(os.O_CLOEXEC | os.O_NONBLOCK)
        self._has_rung = self._is_listening = False

    def start(self, call: Callable[[], Any], on_end: OnEnd) -> None:
        thread = self._idle.pop() if self._idle else _Thread(self._report)
        self._running += 1
        thread.give((call, on_end))
        if not self._is_listening:
            self._is_listening = True
            spawn_n(self._listen)

    def _report(self, *ended: Any) -> None:
        self._ended.append(ended)
        if not self._has_rung:
            self._has_rung = True
            os.write(self._rope, b"!")

    def _listen(self) -> None:
        while self._running or self._idle:
            try:
                trampoline(self._bell, read=True, timeout=_IDLE_SECONDS)
                os.read(self._bell, 4096)
            except (Timeout, BlockingIOError):
                while self._idle:
                    self._idle.pop().give(None)
            self._has_rung = False
            while self._ended:
                self._end(*self._ended.popleft())
        self._is_listening = False

    def _end(self, thread: _Thread, on_end: OnEnd, result: Any, error: Any) -> None:
        logs.pass_on(thread.records)
        self._running -= 1
        self._idle.append(thread)
        on_end(result, error)


_pools: dict[int, _Pool] = {}


def start(call: Callable[[], Any], on_end: OnEnd) -> None:
    """`on_end` runs among the green threads, and must neither wait nor raise. Raises RuntimeError
    if the system has no thread to give."""
    pid = os.getpid()
    if pid not in _pools:
        _pools[pid] = _Pool()
    _pools[pid].start(call, on_end)
