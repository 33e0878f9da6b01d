"""Arguments, help and the terminal, and the layout of the source."""
import os
import pty
import re
import subprocess

import pytest

import rmec
from support import SOURCE, command, noise


@pytest.mark.parametrize(
    "words",
    [
        "",
        "frobnicate",
        "encode",
        "decode a",
        "decode a b c",
        "decode -o out",
        "decode a -o",
        "decode -o out a b",
        "verify -o out a",
        "repair a b",
        "verify --json x",
        "plan --code 10+4",
        "plan --lost",
        "plan --code 10+ --lost 1",
        "plan --code 10+4 --lost 14",
        "plan --code 10+4 --lost -1",
        "plan --code 10+4 --lost 1,",
        "plan --code 10+4 --lost 1 --scheme fast",
        "plan --code 10+4 --lost 1 --cost 14=1",
        "plan --code 10+4 --lost 1 --subfield 3",
        "encode --segment-size 1073741825 a b",
        "compare",
        "compare 10",
        "compare 0+4",
        "compare 200+100",
        "trace xyz a b",
        "trace 01b60401 a b",
        f"trace {'01' * 37} a b",
    ],
)
def test_bad_usage_exits_with_2_and_says_why(tmp_path, words):
    result = command(*words.split(), status=2, cwd=tmp_path)
    assert result.stderr and not result.stdout and not list(tmp_path.iterdir())


def test_missing_input_fails_and_leaves_nothing(tmp_path):
    for words in (
        "encode nothing dir",
        "encode . dir",
        "decode nothing out",
        "decode . out",
        "repair .",
    ):
        assert command(*words.split(), status=1, cwd=tmp_path).stderr.startswith("rmec: ")
    assert not list(tmp_path.iterdir())


def test_help_version_and_the_kernel_override():
    assert b"rmec rebuild" in command("--help").stdout
    assert b"--unavailable" in command("plan", "--help").stdout
    assert command("help", "repair").stdout == command("repair", "-h").stdout
    version = command("--version", env={**os.environ, "RMEC_KERNEL": "portable"}).stdout.decode()
    assert version.startswith(f"rmec {rmec.__version__}\nkernel: portable")
    assert (
        "portable"
        in command(
            "plan", "--code", "4+2", "--lost", 0, status=2, env={**os.environ, "RMEC_KERNEL": "mmx"}
        ).stderr
    )


def test_a_terminal_gets_a_progress_bar_and_a_pipe_does_not(tmp_path):
    (tmp_path / "file").write_bytes(noise(50000))
    assert command("encode", tmp_path / "file", tmp_path / "piped").stderr == ""
    ours, theirs = pty.openpty()
    subprocess.run(["rmec", "encode", "file", "seen"], stderr=theirs, cwd=tmp_path, check=True)
    assert re.search(rb"encoding \[#+-*\] +\d+%", os.read(ours, 4096))
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    "text, size",
    [
        ("70000", 70000),
        ("70000b", 70000),
        ("64K", 65536),
        (" 64 kib ", 65536),
        ("64kB", 64000),
        ("1MiB", 1 << 20),
        ("1m", 1 << 20),
        ("1MB", 10**6),
        ("1G", 1 << 30),
        ("1 GB", 10**9),
    ],
)
def test_a_size_may_have_a_unit(tmp_path, text, size):
    data = bytes(1100000)
    command("encode", "--code", "2+1", "--segment-size", text, "-", tmp_path, input=data)
    header = (tmp_path / "0.frag").read_bytes()[:80]
    assert int.from_bytes(header[12:20], "little") == min(size, len(data))


@pytest.mark.parametrize(
    "text", ["", "K", "0K", "-1K", "1.5M", "1,000", "4Mi", "4 M B", "2G", "1025M", "1T", "9" * 30]
)
def test_a_size_that_is_none_or_too_large_is_bad_usage(tmp_path, text):
    result = command("encode", "--segment-size", text, "file", "dir", status=2, cwd=tmp_path)
    assert f"64K or 4MiB, not '{text}'" in result.stderr


def test_the_commands_includes_point_one_way():
    folders = ["terminal", "files", "archives", "stripe", "verbs"]
    paths = list((SOURCE / "tools/command").glob("*/*.[ch]"))
    assert {path.parent.name for path in paths} == {*folders}
    for path in paths:
        used = set(re.findall(r'#include "\.\./(\w+)/', path.read_text()))
        assert used <= set(folders[: folders.index(path.parent.name)]), path
