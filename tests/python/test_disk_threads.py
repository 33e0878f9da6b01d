"""A disk's threads, and the share of the disk that they may take."""
import sys
import threading
import time

import pytest

from rmec.swift.common.concurrency import sleep
from rmec.swift.disk import pace
from rmec.swift.disk.pace import LEAST_SHARE, MOST_SHARE, READ, WRITE, Pace
from rmec.swift.disk.threads import Disks
from support import run


@pytest.fixture
def conf(tmp_path):
    return {"recon_cache_path": str(tmp_path)}


@pytest.fixture
def clock(monkeypatch):
    class Clock:
        now = 1e9

        def time(self):
            return self.now

        def monotonic(self):
            self.now += 0.06
            return self.now

    monkeypatch.setattr(pace, "time", Clock())
    return pace.time


def test_a_call_gives_its_result_or_raises(conf):
    threads = Disks(conf)["/srv/d1"]
    assert threads.run(threading.get_ident) != threading.get_ident()
    with pytest.raises(ZeroDivisionError):
        threads.run(lambda: 1 / 0)


def test_an_idle_disk_has_many_calls_at_once_and_one_that_hangs_holds_up_no_other(conf):
    disks, gate, begun = Disks(conf), threading.Event(), []
    calls = [disks["/srv/hung"].start(lambda: begun.append(1) or gate.wait()) for _ in range(40)]
    while len(begun) < MOST_SHARE:
        sleep(0.01)
    assert disks["/srv/sound"].run(lambda: 7) == 7
    assert len(begun) == MOST_SHARE and not calls[0].wait(0.01)
    for call in calls[-10:]:
        call.cancel()
    gate.set()
    assert all(call.wait() for call in calls) and len(begun) == 30


LOGGING_AT_ONCE = """
import logging, signal, sys
signal.alarm(30)
import eventlet
from swift.common import utils
utils.eventlet_monkey_patch()
from rmec.swift.disk.threads import Disks

class Slow(logging.StreamHandler):
    def emit(self, record):
        eventlet.patcher.original("time").sleep(0.01)
        super().emit(record)

logging.getLogger().addHandler(Slow(sys.stdout))
log = logging.getLogger(sys.argv[2]).warning
threads = Disks({"recon_cache_path": sys.argv[1]})["d1"]
calls = [threads.start(lambda number=number: log("%d", number)) for number in range(16)]
log("16")
for call in calls:
    call.result()
log("17")
"""


@pytest.mark.parametrize("logger", ["", "object-server"])
def test_calls_that_log_at_once_lose_no_line_and_hang_no_server(tmp_path, logger):
    """As when several archives fail an audit, in a server that was started with --verbose."""
    lines = run(sys.executable, "-c", LOGGING_AT_ONCE, tmp_path, logger).stdout.split()
    assert sorted(map(int, lines)) == list(range(18))


def suffer(conf):
    """As another process of the host would note it."""
    other = Pace(conf, "d1")
    other.note_work(5)
    for seconds in range(10):
        other.note_client(READ, 2.0**seconds)


def test_clients_that_suffer_slow_all_but_the_urgent_calls(conf):
    suffer(conf)
    threads, both = Disks(conf)["/srv/d1"], threading.Barrier(2, timeout=30)
    first, second = (threads.start(lambda: time.sleep(0.05) or time.monotonic()) for _ in "12")
    for call in [threads.start(both.wait, urgent=True) for _ in "12"]:
        call.result()
    assert second.result() - first.result() > 0.05 / LEAST_SHARE * 0.9


def test_the_share_follows_what_the_clients_are_used_to(conf, clock):
    disk = Pace(conf, "d1")
    assert disk.share == MOST_SHARE
    for _ in range(30):
        disk.note_client(READ, 0.03)
        disk.note_client(WRITE, 0.2)
    assert disk.share == 1
    disk.note_work(1000)
    for _ in range(30):
        disk.note_client(READ, 0.04)
        disk.note_client(WRITE, 0.25)
    assert disk.share == MOST_SHARE
    for _ in range(4):
        disk.note_client(READ, 0.1)
    assert disk.share == LEAST_SHARE == Pace(conf, "d1").share
    # What stays slow when we take so little is not of our making.
    for _ in range(80):
        disk.note_client(READ, 0.1)
    assert disk.share == MOST_SHARE
    for _ in range(4):
        disk.note_client(READ, 1)
    clock.now += 20
    assert disk.share == MOST_SHARE


def test_a_process_that_cannot_share_its_pace_keeps_its_own():
    disk = Pace({"recon_cache_path": "/dev/null/nowhere"}, "d1")
    disk.note_work(5)
    disk.note_client(READ, 0.5)
    assert disk.share == 2
