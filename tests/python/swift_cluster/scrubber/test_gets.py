"""A GET that meets a rotten fragment goes on from another archive."""
import http.client
import zlib

import pytest
from swift.obj.diskfile import read_metadata, write_metadata

import rmec
from cluster.cluster import OUR_FILTER
from support import forge, noise

from ..tools import rewrite, spoil
from .scrubbing import (
    HEADER,
    SEGMENT,
    archive,
    fragment_size,
    get_archive,
    hash_of,
    put,
    quarantined,
    wait_until,
)

SIZE = 200 * SEGMENT + 77
ROTTEN = 1


def body_of(path):
    return noise(SIZE, hash_of(path))


def give_crcs(cluster, path):
    """Swift itself never asks for them."""
    for disk in range(6):
        file = archive(cluster, path, disk)
        content, size = file.read_bytes(), fragment_size(file)
        fragments = (bytearray(content[at : at + size]) for at in range(0, len(content), size))
        rewrite(file, b"".join(map(with_crc, fragments)))


def with_crc(fragment):
    payload = fragment[HEADER : HEADER + int.from_bytes(fragment[4:8], "little")]
    fragment[20] = 2
    return forge(fragment, 21, zlib.crc32(payload))


def get_until_it_is_met(cluster, path, headers=None):
    """The proxy picks its archives at random. Yields each answer."""
    relay = cluster.relays[ROTTEN]
    before = relay.requests
    for _ in range(60):
        yield cluster.request("GET", path, headers=headers)
        if relay.requests > before:
            break
    assert relay.requests > before


def get_until_quarantined(cluster, path, headers=None):
    yield from get_until_it_is_met(cluster, path, headers)
    wait_until(lambda: quarantined(cluster))
    assert quarantined(cluster) == [(ROTTEN, hash_of(path))]


@pytest.mark.parametrize("policy", ["small-layered", "small-trace", "small"])
@pytest.mark.parametrize("segment, at", [(0, 100), (120, 100), (200, -1)])
def test_one_rotten_bit_fails_no_get(cluster, policy, segment, at):
    path = put(cluster, f"{policy}/o", SIZE)
    if policy != "small-layered":
        give_crcs(cluster, path)
    file = archive(cluster, path, ROTTEN)
    spoil(file, at if at < 0 else segment * fragment_size(file) + at)
    assert set(get_until_quarantined(cluster, path)) == {(200, body_of(path))}


@pytest.mark.parametrize(
    "ranges",
    [
        [(120 * SEGMENT + 5, 120 * SEGMENT + 9)],
        [(SEGMENT + 5, 190 * SEGMENT)],
        [(30 * SEGMENT, None)],
        [(None, 150 * SEGMENT)],
        [(None, 80 * SEGMENT)],
        [(3, 9), (40 * SEGMENT, 130 * SEGMENT), (199 * SEGMENT, None)],
        [(3, 9), (120 * SEGMENT, 121 * SEGMENT), (199 * SEGMENT, None)],
        [(120 * SEGMENT, 121 * SEGMENT), (3, 9)],
    ],
)
def test_nor_a_get_of_ranges(cluster, ranges):
    path = put(cluster, "small-layered/o", SIZE)
    body, file = body_of(path), archive(cluster, path, ROTTEN)
    # Swift looks at no header in a range.
    spoil(file, 120 * fragment_size(file) + (5 if len(ranges) == 2 else 100))
    text = ",".join("-".join("" if end is None else str(end) for end in pair) for pair in ranges)
    wanted = [body[-b:] if a is None else body[a : b and b + 1] for a, b in ranges]
    for status, content in get_until_quarantined(cluster, path, {"Range": f"bytes={text}"}):
        parts = [content]
        if len(ranges) > 1:
            parts = content.split(content.split(b"\r\n", 1)[0])[1:-1]
            parts = [part.split(b"\r\n\r\n", 1)[1][:-2] for part in parts]
        assert (status, parts) == (206, wanted)


def test_an_archive_that_was_written_wrong_fails_no_get_and_stays_to_be_healed(cluster):
    path = put(cluster, "small-layered/o", SIZE)
    file = archive(cluster, path, ROTTEN)
    spoil(file, 120 * fragment_size(file) + 100, hide=True)
    for _ in range(2):
        assert set(get_until_it_is_met(cluster, path)) == {(200, body_of(path))}
    wait_until(lambda: f"{file} is wrong under a valid ETag" in cluster.log("rmec-object"))
    assert cluster.log("rmec-object").count(f"{file} is wrong") == 1
    assert quarantined(cluster) == []


def test_a_sound_archive_is_sent_as_stock_swift_sends_it(cluster):
    path = put(cluster, "small-layered/o", SIZE)
    file = archive(cluster, path, ROTTEN)
    size = fragment_size(file)
    for text in ("0-", "0-0", "5-99", f"{size}-{2 * size - 1}", "-7", "70000-", "9999999-", ""):
        answers, headers = [], {"Range": f"bytes={text}"} if text else {}
        for present in (True, False):
            cluster.set_filter(ROTTEN, present)
            response, content = get_archive(cluster, file, path, **headers)
            answers.append((response.status, {**response.headers, "Date": None}, content))
        assert answers[0] == answers[1]
    assert quarantined(cluster) == []


def test_an_archive_that_this_node_cannot_judge_stays(cluster):
    newer, other = (put(cluster, f"small-layered/{name}") for name in ("newer", "other"))
    file = archive(cluster, newer, ROTTEN)
    version = int.from_bytes(file.read_bytes()[55:59], "little")
    rewrite(file, forge(file.read_bytes(), 55, version | 200 << 24))
    assert get_archive(cluster, file, newer)[1] == file.read_bytes()

    # Written with segments of another size, it has no header where this node would look.
    file = archive(cluster, other, ROTTEN)
    rewrite(file, rmec.Code("rm_layered:4+2").encode(noise(4 * SEGMENT))[ROTTEN])
    size = {"X-Object-Sysmeta-Ec-Segment-Size": str(4 * SEGMENT)}
    write_metadata(str(file), {**read_metadata(str(file)), **size})
    assert get_archive(cluster, file, other, Range="bytes=2000-")[1] == file.read_bytes()[2000:]
    assert quarantined(cluster) == []


def test_without_the_filter_the_get_breaks_off_and_gives_no_wrong_bytes(cluster):
    path = put(cluster, "small-layered/o", SIZE)
    file = archive(cluster, path, ROTTEN)
    spoil(file, 120 * fragment_size(file) + 100, hide=True)
    cluster.set_filter(ROTTEN, False)
    for disk in (4, 5):
        cluster.wipe(disk, "small-layered")
    with pytest.raises(http.client.IncompleteRead) as cut:
        cluster.request("GET", path)
    assert body_of(path).startswith(cut.value.partial) and quarantined(cluster) == []


# Splicing needs the kernel's MD5 sockets, which many kernels lack. Swift then compares no ETag.
SPLICING = """
import os, sys
from swift.obj import diskfile
diskfile.get_md5_socket = lambda: os.open(os.devnull, os.O_RDWR)
stock = diskfile.BaseDiskFileReader.zero_copy_send
def zero_copy_send(reader, socket):
    print("spliced", reader._data_file, file=sys.__stderr__, flush=True)
    stock(reader, socket)
diskfile.BaseDiskFileReader.zero_copy_send = zero_copy_send
factory = lambda conf, **_: lambda app: app
"""


def test_only_archives_without_checks_are_spliced(cluster, tmp_path):
    (tmp_path / "splicing.py").write_text(SPLICING)
    filters = {**OUR_FILTER, "splicing": "call:splicing:factory"}
    plain, layered = (put(cluster, f"{policy}/o", SIZE) for policy in ("small", "small-layered"))
    file = archive(cluster, layered, ROTTEN)
    spoil(file, 120 * fragment_size(file) + 100)
    with cluster.object_server("rmec-splicing", range(6), filters, tmp_path, splice="yes"):
        assert cluster.request("GET", plain) == (200, body_of(plain))
        assert set(get_until_quarantined(cluster, layered)) == {(200, body_of(layered))}
    spliced = [line for line in cluster.log("rmec-splicing").splitlines() if "spliced" in line]
    assert spliced and all(hash_of(plain) in line for line in spliced)
