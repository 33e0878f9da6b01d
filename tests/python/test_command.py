import json
import os
import pty
import re
import shutil
import subprocess

import pytest

import rmec
from support import SOURCE, Archives, command, flip, forge, noise, plan_json


@pytest.mark.parametrize("size", [0, 1, 9999, 10000, 10001, 20000])
@pytest.mark.parametrize("spec", ["4+2", "rm(4,2,3)", "1+1"])
def test_a_file_survives_as_many_losses_as_the_code_promises(tmp_path, spec, size):
    archives = Archives(tmp_path, spec, size)
    command("verify", archives.dir)
    archives.remove(*range(rmec.Code(spec).distance - 1))
    assert "0.frag is missing" in archives.decode()
    command("repair", archives.dir)
    assert archives.contents() == archives.original


def test_a_small_files_fragments_are_the_librarys(tmp_path):
    archives = Archives(tmp_path, "10+4", 5000)
    assert [archives[i].read_bytes() for i in range(14)] == rmec.Code("10+4").encode(
        archives.data, crc32=True
    )


def test_the_stored_directory_decodes_repairs_and_encodes_identically(tmp_path):
    stored = SOURCE / "tests/corpus/v1-directory"
    data = stored.with_suffix(".data").read_bytes()
    shutil.copytree(stored, tmp_path / "old", ignore=shutil.ignore_patterns("[04].frag"))
    (tmp_path / "old").chmod(0o755)
    assert command("decode", tmp_path / "old", "-").stdout == data
    command("repair", tmp_path / "old")
    command("encode", "--code", "4+2", "--segment-size", 1000, "-", tmp_path / "new", input=data)
    for path in stored.iterdir():
        for copy in ("old", "new"):
            assert (tmp_path / copy / path.name).read_bytes() == path.read_bytes()


def swap_first_two(data, size):
    return data[size : 2 * size] + data[:size] + data[2 * size :]


DAMAGE = {
    "payload": lambda data, size: flip(data, 2 * size + 200),
    "first header": lambda data, size: flip(data, 4),
    "later header": lambda data, size: flip(data, size + 60),
    "a byte short": lambda data, size: data[:-1],
    "a segment short": lambda data, size: data[: 2 * size],
    "empty": lambda data, size: b"",
    "zeroed": lambda data, size: bytes(len(data)),
    "reordered": swap_first_two,
    "index n": lambda data, size: forge(data, 0, 14),
    "huge size": lambda data, size: forge(forge(data, 4, 100_000_000), 12, 1_000_000_000),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_counts_as_lost_and_is_named(archives, damage):
    archives.change(2, lambda data: DAMAGE[damage](data, archives.fragment_size))
    assert "/2.frag is" in command("verify", archives.dir, status=1).stderr
    assert "/2.frag is" in archives.decode()
    assert json.loads(command("repair", archives.dir, "--json").stdout)["rebuilt"] == [2]
    assert archives.original.items() <= archives.contents().items()

    archives.change(2, lambda data: DAMAGE[damage](data, archives.fragment_size))
    archives.remove(10, 11, 12, 13)
    assert "(missing 2 10 11 12 13)" in archives.refuse()


def test_bytes_after_the_end_are_named_and_repaired(tmp_path):
    for seed, size in enumerate((500, 35000)):
        archives = Archives(tmp_path, "4+2", size, seed)
        archives.change(1, lambda data: data * 2)
        assert "/1.frag is damaged" in archives.decode()
        command("repair", archives.dir)
        assert archives.contents() == archives.original


@pytest.mark.parametrize("spec", ["10+4", "10+6"])
def test_a_foreign_file_is_never_used_and_never_destroyed(tmp_path, archives, spec):
    other = Archives(tmp_path, spec, len(archives.data), seed=1)
    shutil.copy(other[5], archives[5])
    assert "/5.frag is foreign" in archives.decode()
    command("repair", archives.dir)
    assert archives.contents() == {**archives.original, "5.frag.foreign1": other[5].read_bytes()}

    shutil.copy(other[5], archives[5])
    archives.remove(0, 1, 2, 3)
    assert "/5.frag is foreign" in archives.refuse()


def test_two_stripes_in_equal_parts_are_refused(tmp_path):
    first, second = (Archives(tmp_path, "2+2", 500, seed) for seed in (0, 1))
    for index in (2, 3):
        shutil.copy(second[index], first[index])
    assert "as many fragments of one stripe as of another" in first.refuse()


@pytest.mark.parametrize("segments", [1, 3])
def test_archives_that_all_end_early_are_not_a_short_file(archives, segments):
    for index in range(14):
        archives.change(index, lambda data: data[: segments * archives.fragment_size])
    assert "cut short" in archives.refuse()


def test_more_than_m_files_may_be_damaged_in_different_segments(archives):
    for index in range(8):
        archives.change(index, lambda data: flip(data, index % 4 * archives.fragment_size + 99))
    archives.decode()
    command("repair", archives.dir)
    assert archives.contents() == archives.original


def write_as_swift_does(folder, code, segments):
    folder.mkdir()
    for index, fragments in enumerate(zip(*map(code.encode, segments))):
        (folder / f"{index}.frag").write_bytes(b"".join(fragments))


def test_rot_without_checksums_is_found_and_repair_plans_without_it(tmp_path):
    folder, segments = tmp_path / "swift", [noise(9000, 1), noise(9000, 2), noise(70, 3)]
    write_as_swift_does(folder, rmec.Code("10+4"), segments)
    expected = {path: path.read_bytes() for path in folder.iterdir()}
    (folder / "0.frag").unlink()
    (folder / "7.frag").write_bytes(flip(expected[folder / "7.frag"], 1500))
    assert "7.frag is damaged: it disagrees" in command("verify", folder, status=1).stderr
    assert command("decode", folder, "-").stdout == b"".join(segments)
    outcome = json.loads(command("repair", folder, "--json").stdout)
    assert outcome["rebuilt"] == [0, 7] and outcome["verified"]
    assert {path: path.read_bytes() for path in folder.iterdir()} == expected

    for index in range(4):
        (folder / f"{index}.frag").unlink()
    (folder / "7.frag").write_bytes(flip(expected[folder / "7.frag"], 1500))
    assert "does not match its tag" in command("repair", folder, status=1).stderr
    assert "does not match its tag" in command("decode", folder, "-", status=1).stderr

    for path, content in expected.items():
        path.write_bytes(content)
    for index in range(13):
        os.truncate(folder / f"{index}.frag", 980)
    command("decode", folder, "-", status=1)


def test_repair_reports_the_bytes_and_whether_it_could_verify(tmp_path):
    archives = Archives(tmp_path, "10+4", 3 << 20, segment=1 << 20)
    size = len(archives.original["0.frag"])
    archives.remove(3)
    outcome = json.loads(command("repair", archives.dir, "--json").stdout)
    assert 6.2 * size < outcome["bytes"] < 6.26 * size and outcome["whole_bytes"] == 10 * size
    assert outcome["read_bytes"] == 13 * size and outcome["verified"]
    assert b"nothing to repair" in command("repair", archives.dir).stdout
    archives.remove(0, 1, 2, 3)
    assert b"no redundancy was left" in command("repair", archives.dir).stdout


def test_encode_finishes_its_own_stripe_and_overwrites_no_other(archives):
    same = ("encode", "--segment-size", 10000, "-", archives.dir)
    archives.remove(3, 13)
    before = archives.contents()
    for data in (flip(archives.data, 34999), archives.data[:30000], b""):
        assert "is not from this file and code" in command(*same, input=data, status=1).stderr
    command("encode", "--code", "4+2", "-", archives.dir, input=archives.data, status=1)
    assert archives.contents() == before
    command(*same, input=archives.data)
    assert archives.contents() == archives.original


def test_no_result_replaces_a_fragment(archives):
    command("decode", archives.dir, archives[0], status=1)
    command(
        "trace", plan_json("10+4", "0")["helpers"][0]["query"], archives[1], archives[1], status=1
    )
    assert archives.contents() == archives.original


def take_traces(archives, plan):
    paths = [archives.dir.parent / f"{helper['index']}.trace" for helper in plan["helpers"]]
    for helper, path in zip(plan["helpers"], paths):
        command("trace", helper["query"], archives[helper["index"]], path)
    return paths


@pytest.mark.parametrize(
    "spec, lost, options",
    [
        ("10+4", "3", ()),
        ("10+4", "12,0", ("--unavailable", "5")),
        ("10+4", "1", ("--scheme", "whole")),
        ("10+4", "1", ("--scheme", "paper", "--subfield", "4")),
        ("rm(4,2,2)", "9", ()),
        ("rm(4,2,3)", "2", ("--minimize", "reads")),
        ("10+4", "2", ("--cost", "3=0, 13=50")),
    ],
)
def test_traces_alone_rebuild_the_archive_whatever_the_plan(tmp_path, spec, lost, options):
    archives = Archives(tmp_path, spec, 35000)
    traces = take_traces(archives, plan_json(spec, lost, *options))
    command("rebuild", "--code", spec, "--lost", lost, tmp_path / "new", *reversed(traces))
    assert {path.name: path.read_bytes() for path in (tmp_path / "new").iterdir()} == {
        f"{index}.frag": archives.original[f"{index}.frag"] for index in lost.split(",")
    }


def test_rebuild_refuses_bad_traces_and_writes_nothing(tmp_path, archives):
    traces = take_traces(archives, plan_json("10+4", "3"))
    good = traces[4].read_bytes()
    one = rmec.trace_size(
        archives.fragment_size, bytes.fromhex(plan_json("10+4", "3")["helpers"][4]["query"])
    )

    def refuse(paths, spec="10+4"):
        message = command(
            "rebuild", "--code", spec, "--lost", "3", tmp_path / "new", *paths, status=1
        ).stderr
        assert not (tmp_path / "new").exists()
        return message

    assert "one is missing" in refuse(traces[1:])
    assert "given twice" in refuse(traces + traces[:1])
    assert "written by 10+4" in refuse(traces, "10+6")
    for bad in (
        good[:-1],
        good[: 2 * one],
        b"",
        flip(good, 5),
        flip(good, 2 * one + 300),
        good * 2,
    ):
        traces[4].write_bytes(bad)
        assert traces[4].name in refuse(traces)


def test_rebuild_replaces_its_own_damaged_archive_and_no_other_stripes(tmp_path, archives):
    traces = take_traces(archives, plan_json("10+4", "3"))
    other = Archives(tmp_path, "10+4", 35000, seed=1)
    command("rebuild", "--code", "10+4", "--lost", "3", other.dir, *traces, status=1)
    assert other.contents() == other.original
    archives.change(3, lambda data: flip(data, 500))
    command("rebuild", "--code", "10+4", "--lost", "3", archives.dir, *traces)
    assert archives.contents() == archives.original


def test_a_helper_refuses_its_own_damaged_archive(tmp_path, archives):
    query = plan_json("10+4", "0")["helpers"][0]["query"]
    good = archives[1].read_bytes()
    for bad in (good[:-1], good[: archives.fragment_size], flip(good, 3000), b""):
        command("trace", query, "-", tmp_path / "trace", input=bad, status=1)
        assert not list(tmp_path.glob("*trace*"))


def test_plan_tells_a_person_the_costs():
    text = command("plan", "--code", " 10 + 4 ", "--lost", "3").stdout.decode()
    for line in (
        r"1\.40 times the data",
        r"always survives 4",
        r"this plan +6\.25 +13",
        r"whole fragments +10\.00 +10",
        r"paper's bound +6\.50",
        r" 13 +2 of +4 planes",
    ):
        assert re.search(line, text), text
    assert (
        "degree condition"
        in command("plan", "--code", "10+4", "--lost", 3, "--scheme", "paper", status=1).stderr
    )
    assert "(missing 0 1 2)" in command("plan", "--code", "4+2", "--lost", "0,1,2", status=1).stderr


@pytest.mark.parametrize(
    "words",
    [
        "",
        "frobnicate",
        "encode",
        "decode a b c",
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
