"""A disk's threads, and the share of the disk that they may take."""
import threading
import time

import pytest

from rmec.swift.common.concurrency import sleep
from rmec.swift.disk import pace
from rmec.swift.disk.pace import LEAST_SHARE, MOST_SHARE, READ, WRITE, Pace
from rmec.swift.disk.threads import Disks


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
