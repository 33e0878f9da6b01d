"""The simulated disk takes the time of a real one, loses what one would, and leaves nothing."""
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from spindle import Spindle


@pytest.fixture
def disk(tmp_path):
    with Spindle(tmp_path) as disk:
        yield disk


def test_a_cold_read_costs_a_seek_and_part_of_a_turn(disk):
    (disk.folder / "file").write_bytes(bytes(64 << 20))
    disk.forget()
    with open(disk.folder / "file", "rb", buffering=0) as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        disk.slow(True)
        before, began = disk.use(), time.monotonic()
        for place in random.Random(0).sample(range(32), 32):
            os.pread(file.fileno(), 4096, place << 21)
        used, seconds = disk.use().since(before), time.monotonic() - began
    assert used.reads == 32 and used.seeks >= 31 and used.bytes_read == 32 * 4096
    assert 0.003 < used.busy_us / 1e6 / 32 < 0.008 and seconds >= used.busy_us / 1e6


def test_a_power_cut_loses_only_what_was_not_synced(disk):
    with open(disk.folder / "synced", "wb", buffering=0) as file:
        file.write(b"kept")
        before = disk.use()
        os.fsync(file.fileno())
        assert disk.use().since(before).flushes
    (disk.folder / "unsynced").write_bytes(b"lost")
    disk.cut_power()
    with pytest.raises(OSError):
        (disk.folder / "later").touch()
    disk.forget()
    found = {path.name: path.read_bytes() for path in disk.folder.iterdir()}
    assert found == {"synced": b"kept", "unsynced": b""}


WRITER = """
import os, pathlib, sys, spindle
spindle.isolate()
disk = spindle.Spindle(pathlib.Path(sys.argv[1]))
disk.slow(True)
(disk.folder / "file").write_bytes(bytes(20 << 20))
number = os.stat(disk.folder).st_dev
print(f"/sys/dev/block/{os.major(number)}:{os.minor(number)}/loop/backing_file", flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize("ending", [None, signal.SIGTERM, signal.SIGKILL])
def test_no_mount_or_loop_device_outlives_the_program(tmp_path, ending):
    command = [sys.executable, "-c", WRITER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        backing = Path(writer.stdout.readline().decode().strip())
        with open(backing, "rb", buffering=0) as attribute:
            if ending:
                writer.send_signal(ending)
                writer.wait()
            writer.stdin.close()
            # The open attribute fails once its device is freed, whoever takes that number next.
            with pytest.raises(OSError):
                for _ in range(3000):
                    os.pread(attribute.fileno(), 4096, 0)
                    time.sleep(0.01)
    assert not os.path.ismount(tmp_path) and not list(tmp_path.iterdir())
