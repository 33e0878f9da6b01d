"""A disk that fills up loses nothing, whichever system call is the one to find it full.

strace makes the call fail, which takes no privilege. tests/packages/run fills a real disk too.
"""
import collections
import re
import shutil

import pytest

from support import Archives, command, flip, run

# Calls that take space, or that report late that there was none. Some CPUs lack those with a "?".
CALLS = "write,pwrite64,writev,fsync,fdatasync,fallocate,?mkdir,mkdirat,?rename,?renameat,renameat2"


def contents(folder):
    return {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def calls_that_take_space(log):
    """Each as its name, and its number among the calls of that name."""
    counts = collections.Counter()
    for name, first_argument in re.findall(r"^(\w+)\((\w*)", log.read_text(), re.M):
        counts[name] += 1
        if first_argument not in ("1", "2"):
            yield name, counts[name]


@pytest.mark.parametrize(
    "words", ["repair stripe0", "decode stripe0 out", "encode --code 4+2 file new"]
)
def test_each_file_is_as_it_was_or_complete(tmp_path, words):
    start, disk, log = tmp_path / "start", tmp_path / "disk", tmp_path / "log"
    start.mkdir()
    archives = Archives(start, "4+2", 25000)
    archives.remove(2)
    archives.change(4, lambda data: flip(data, 999))
    archives.out.write_bytes(b"what was there")
    (start / "file").write_bytes(archives.data)

    def attempt(*options, status):
        shutil.rmtree(disk, ignore_errors=True)
        shutil.copytree(start, disk)
        strace = ("strace", "-o", log, "-e", f"trace={CALLS}", *options)
        return run(*strace, "rmec", *words.split(), cwd=disk, status=status).stderr

    attempt(status=0)
    before, complete = contents(start), contents(disk)
    calls = list(calls_that_take_space(log))
    assert before != complete and len(calls) >= 3
    for name, number in calls:
        message = attempt("-e", f"inject={name}:error=ENOSPC:when={number}", status=1)
        assert "No space left on device" in message, (name, number)
        after = contents(disk)
        assert before.keys() <= after.keys() <= complete.keys(), (name, number)
        assert all(now in (before.get(path), complete[path]) for path, now in after.items())
        assert "write" not in name or after == before, (name, number)


def test_decode_says_that_its_output_is_full(archives):
    assert "No space" in command("decode", archives.dir, "/dev/full", status=1).stderr
