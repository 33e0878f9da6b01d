"""Encode, decode, verify and repair, on sound and damaged archives."""
import json
import os
import shutil
from statistics import mean

import pytest

import rmec
from support import SOURCE, Archives, command, flip, forge, noise, plan_json, run


@pytest.mark.parametrize("size", [0, 1, 9999, 10000, 10001, 20000])
@pytest.mark.parametrize("spec", ["4+2", "rm(4,2,3)", "1+1", "rm_layered:6+3"])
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
    "end of a fragment": lambda data, size: flip(data, 2 * size - 1),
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
@pytest.mark.parametrize("spec", ["10+4", "rm_layered:10+4"])
def test_a_damaged_file_counts_as_lost_and_is_named(tmp_path, spec, damage):
    archives = Archives(tmp_path, spec, 35000)
    archives.change(2, lambda data: DAMAGE[damage](data, archives.fragment_size))
    assert "/2.frag is" in command("verify", archives.dir, status=1).stderr
    assert "/2.frag is" in archives.decode()
    assert json.loads(command("repair", archives.dir, "--json").stdout)["rebuilt"] == [2]
    assert archives.original.items() <= archives.contents().items()

    archives.change(2, lambda data: DAMAGE[damage](data, archives.fragment_size))
    archives.remove(10, 11, 12, 13)
    assert "(missing 2 10 11 12 13)" in archives.refuse()


@pytest.mark.parametrize("spec", ["1+2", "2+2", "rm_layered:4+2"])
def test_archives_that_were_written_twice_over_are_not_a_longer_file(tmp_path, spec):
    """One segment has no mark of its end, so the others could as well be cut short."""
    archives = Archives(tmp_path, spec, 100)
    for index in (0, 1):
        archives.change(index, lambda data: data * 2)
    assert "name the files of one length" in archives.refuse()
    archives.remove(0, 1)
    archives.decode()


@pytest.mark.parametrize("size", [500, 35000])
@pytest.mark.parametrize(
    "extend", [lambda data: data + bytes(len(data)), lambda data: data * 2], ids=["zeros", "twice"]
)
def test_bytes_after_the_end_are_named_and_repaired(tmp_path, size, extend):
    archives = Archives(tmp_path, "4+2", size)
    archives.change(1, extend)
    assert "/1.frag is damaged" in archives.decode()
    command("repair", archives.dir)
    assert archives.contents() == archives.original


@pytest.mark.parametrize("spec", ["10+4", "10+6", "rm_layered:10+4"])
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


def test_each_segment_is_repaired_by_the_plan_for_its_own_loss(tmp_path):
    """The losses come back in turn, and are more than the command keeps plans for."""
    code, spoiled = rmec.Code("rm_layered:10+4"), [0, 1, 0, 1, *range(11), 0, 1, 10]
    archives = Archives(tmp_path, code.spec, len(spoiled) << 16, segment=1 << 16)
    for place, index in enumerate(spoiled):
        archives.change(index, lambda data: flip(data, place * archives.fragment_size + 500))
    archives.remove(13)
    outcome = json.loads(command("repair", "--json", archives.dir).stdout)
    assert outcome["verified"] and archives.contents() == archives.original
    planned = mean(code.plan([index, 13]).traffic for index in spoiled)
    assert outcome["traffic"] == pytest.approx(planned, rel=0.02)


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


def test_damage_that_is_itself_a_codeword_is_not_called_sound(tmp_path):
    folder = tmp_path / "swift"
    write_as_swift_does(folder, rmec.Code("10+4"), [noise(200000)])
    for path in folder.iterdir():
        data = path.read_bytes()
        path.write_bytes(data[: 80 + 4096] + bytes(4096) + data[80 + 8192 :])
    for words in (("verify", folder), ("repair", folder), ("decode", folder, "-")):
        result = command(*words, status=1)
        assert "does not match its tag" in result.stderr and not result.stdout


def test_a_repair_reads_the_others_once_unless_it_meets_new_damage(tmp_path):
    archives = Archives(tmp_path, "4+2", 4 << 20, segment=1 << 18)
    size = len(archives.original["0.frag"])

    def archives_read():
        archives.remove(0)
        script = 'rmec repair "$0" > /dev/null && grep rchar /proc/$$/io'
        count = int(run("sh", "-c", script, archives.dir).stdout.split()[1]) / size
        assert archives.contents() == archives.original
        return round(count)

    assert archives_read() == 5
    archives.change(1, lambda data: flip(data, size - 1))
    assert archives_read() == 10
