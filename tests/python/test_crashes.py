"""A kill or a full disk loses nothing, and leaves no bad fragment under a final name."""
import fcntl
import os
import random
import resource
import shutil
import signal
import subprocess
import time

import pytest

from support import MIB, Archives, command, flip


@pytest.fixture
def big(tmp_path):
    archives = Archives(tmp_path, "10+4", 6 * MIB, segment=MIB)
    (tmp_path / "file").write_bytes(archives.data)
    return archives


def final_files(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.frag")}


def kill_at_random_moments(words, prepare, judge):
    """Half of the kills wait for a random count of finished files, to land among the renames."""
    rng = random.Random(1)
    folder = prepare()
    start = time.monotonic()
    command(*words)
    duration = time.monotonic() - start
    killed = 0
    for _ in range(1000):
        prepare()
        goal = rng.randint(len(list(folder.glob("*.frag"))) + 1, 14)
        process = subprocess.Popen(
            ["rmec", *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        if killed % 2:
            time.sleep(rng.uniform(0, duration))
        while not killed % 2 and process.poll() is None and len(list(folder.glob("*.frag"))) < goal:
            pass
        process.kill()
        killed += process.wait() == -signal.SIGKILL
        judge()
        if killed == 100:
            return
    pytest.fail(f"only {killed} kills landed")


def test_killing_encode_leaves_only_right_fragments_and_a_second_run_finishes(tmp_path, big):
    folder = tmp_path / "new"
    words = ("encode", tmp_path / "file", folder)

    def prepare():
        shutil.rmtree(folder, ignore_errors=True)
        return folder

    def judge():
        assert final_files(folder).items() <= big.original.items()
        command(*words)
        assert sorted(os.listdir(folder)) == sorted(big.original)

    kill_at_random_moments(words, prepare, judge)


def test_killing_repair_never_loses_the_stripe(big):
    rotten = flip(big.original["5.frag"], 300000)

    def prepare():
        big.remove(0, 9, 11)
        big[5].write_bytes(rotten)
        return big.dir

    def judge():
        assert final_files(big.dir).items() <= {*big.original.items(), ("5.frag", rotten)}
        command("repair", big.dir)
        assert big.contents() == big.original

    kill_at_random_moments(("repair", big.dir), prepare, judge)


def test_an_interrupt_removes_the_unfinished_files(tmp_path):
    with subprocess.Popen(["rmec", "encode", "-", tmp_path], stdin=subprocess.PIPE) as process:
        process.stdin.write(bytes(3 * MIB))
        process.stdin.flush()
        assert len(os.listdir(tmp_path)) == 14
        process.terminate()
        assert process.wait() == -signal.SIGTERM
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("room", [0, 1000, 400000])
def test_a_write_that_fails_damages_nothing(tmp_path, big, room):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    big.remove(2)
    big.change(4, lambda data: flip(data, 999))
    big.out.write_bytes(b"what was there")
    before = sorted(tmp_path.rglob("*")), big.contents()
    for words in (
        ("repair", big.dir),
        ("decode", big.dir, big.out),
        ("encode", tmp_path / "file", tmp_path / "new"),
    ):
        assert "cannot write" in command(*words, status=1, preexec_fn=limit).stderr
    assert (sorted(tmp_path.rglob("*")), big.contents()) == before
    assert big.out.read_bytes() == b"what was there"


def test_two_writers_do_not_share_a_directory(archives):
    archives.remove(1)
    descriptor = os.open(archives.dir, os.O_RDONLY)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    assert "another rmec" in command("repair", archives.dir, status=1).stderr
    os.close(descriptor)
