"""What rmec trace reads of an archive, as the kernel sees it."""
import json
import re
import struct

import pytest

import rmec
from support import MIB, Archives, command, flip, plan_json, run

LAYERED = "rm_layered:10+4"
PAGE = 4096


def fragments_in(archive):
    """(offset, size) of each."""
    offset = 0
    while offset < len(archive):
        size = 80 + sum(struct.unpack_from("<II", archive, offset + 4))
        yield offset, size
        offset += size


def needed(archive, query):
    return {
        offset + start + step
        for offset, size in fragments_in(archive)
        for start, length in rmec.extents(size, bytes.fromhex(query))
        for step in range(length)
    }


def watch(path, query):
    """Returns the trace, and the calls on the archive as (what, offset, length)."""
    log = path.parent.parent / "calls"
    words = ("strace", "-o", log, "-s", 0, "-P", path, "rmec", "trace", query, path, "-")
    trace, calls, position = run(*words).stdout, [], 0
    for name, text, result in re.findall(r"^(\w+)\((.*)\) += (\d+)", log.read_text(), re.M):
        arguments, result = text.split(", "), int(result)
        if name == "lseek":
            position = result
        elif name == "read":
            calls.append(("read", position, result))
            position += result
        elif name == "pread64":
            calls.append(("read", int(arguments[-1]), result))
        elif name.startswith("fadvise"):
            calls.append((arguments[3].split("_")[-1], int(arguments[1]), int(arguments[2])))
        else:
            assert re.search("open|stat|close", name), name
    return trace, calls


def query_of(spec, lost, helper):
    return next(h["query"] for h in plan_json(spec, lost)["helpers"] if h["index"] == helper)


@pytest.mark.parametrize("lost, share", [(3, 0.27), (12, 0.27), ("3,7", 0.46)])
def test_a_layered_helper_reads_its_extents_once_and_announces_them_first(tmp_path, lost, share):
    archives = Archives(tmp_path, LAYERED, 9 * MIB + 5000, segment=MIB // 4)
    archive, query = archives.original["0.frag"], query_of(LAYERED, lost, 0)
    trace, calls = watch(archives[0], query)
    assert trace == command("trace", query, "-", "-", input=archive).stdout
    read = [at for what, start, n in calls if what == "read" for at in range(start, start + n)]
    assert read == sorted(needed(archive, query)) and len(read) < share * len(archive)

    assert calls[:2] == [("RANDOM", 0, 0), ("read", 0, 80)]
    announced, lead = set(), []
    last = max(fragments_in(archive))[0]
    for what, start, length in calls[2:]:
        pages = set(range(start // PAGE, (start + length - 1) // PAGE + 1))
        assert what in ("read", "WILLNEED")
        if what == "WILLNEED":
            announced |= pages
        elif length and start != last:
            assert pages <= announced
            lead.append(max(announced) * PAGE - start)
    assert announced == {at // PAGE for at in read}
    assert 30 * archives.fragment_size < max(lead) < 33 * archives.fragment_size


def test_a_helper_that_needs_it_all_reads_ahead(archives):
    _, calls = watch(archives[0], query_of("10+4", 3, 0))
    assert [what for what, _, _ in calls if what != "read"] == ["RANDOM", "SEQUENTIAL"]
    assert sum(n for what, _, n in calls if what == "read") == len(archives.original["0.frag"])


def test_rot_fails_a_layered_helper_only_where_it_reads(tmp_path):
    archives = Archives(tmp_path, LAYERED, 35000)
    archive, query = archives.original["0.frag"], query_of(LAYERED, 3, 0)
    expected, wanted = command("trace", query, archives[0], "-").stdout, needed(archive, query)
    archives[0].write_bytes(bytes(b if at in wanted else b ^ 0xFF for at, b in enumerate(archive)))
    assert command("trace", query, archives[0], "-").stdout == expected
    assert "0.frag is damaged" in command("verify", archives.dir, status=1).stderr
    for bad in (flip(archive, sorted(wanted)[100]), archive[:-1], archive + b"x"):
        archives[0].write_bytes(bad)
        assert "0.frag" in command("trace", query, archives[0], archives.out, status=1).stderr
        assert not archives.out.exists()


def test_a_query_for_another_family_is_refused_either_way(tmp_path):
    for seed, (spec, other) in enumerate((("10+4", LAYERED), (LAYERED, "10+4"))):
        archives = Archives(tmp_path, spec, 35000, seed)
        result = command("trace", query_of(other, 3, 0), archives[0], "-", status=1)
        assert "another code" in result.stderr and not result.stdout


def test_standard_input_is_traced_from_where_it_stands(tmp_path):
    archives, query = Archives(tmp_path, LAYERED, 35000), query_of(LAYERED, 3, 0)
    archives.out.write_bytes(b"preamble" + archives.original["0.frag"])
    with open(archives.out, "rb", buffering=0) as file:
        file.seek(8)
        result = command("trace", query, "-", "-", stdin=file)
    assert result.stdout == command("trace", query, archives[0], "-").stdout


@pytest.mark.parametrize("lost, most", [([3], 4), ([3, 7], 8), ([3, 7, 11], 9.5)])
def test_repair_counts_what_layered_helpers_read(tmp_path, lost, most):
    archives = Archives(tmp_path, LAYERED, 2 * MIB, segment=MIB)
    size = len(archives.original["3.frag"])
    archives.remove(*lost)
    outcome = json.loads(command("repair", "--json", archives.dir).stdout)
    assert outcome["verified"] and archives.contents() == archives.original
    planned = plan_json(LAYERED, ",".join(map(str, lost)))["disk_traffic"]
    assert outcome["read_bytes"] / size == pytest.approx(planned, rel=0.01) and planned <= most
    assert outcome["traffic"] == pytest.approx(planned, rel=0.01)
