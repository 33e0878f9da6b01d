"""No sound archive is ever quarantined, and no object is left with less than it had."""
import http.client
import json
import os
import re
import shutil
import socket
import threading
import zlib
from urllib.parse import urlencode

import pytest
from swift.obj.diskfile import read_metadata, write_metadata

import rmec
from cluster.relay import Fault
from support import flip, noise

from ..tools import rewrite
from .scrubbing import (
    SIZE,
    archive,
    everything,
    files,
    folder,
    fragment_size,
    hash_of,
    moved,
    named,
    owner,
    plant,
    put,
    quarantined,
    requests,
    running,
    scrub,
    wait_until,
)


def ask(cluster, method, path, disk, target=None, headers=(), **parameters):
    """A request as a scrubber makes it, but for what is overridden."""
    file = archive(cluster, path, disk)
    metadata = {key.lower(): value for key, value in read_metadata(str(file)).items()}
    usual = {
        "timestamp": metadata["x-timestamp"],
        "md5": metadata["x-object-sysmeta-ec-etag"],
        "size": metadata["x-object-sysmeta-ec-content-length"],
        "index": metadata["x-object-sysmeta-ec-frag-index"],
        **({"want": "signatures", "first": 0, "count": 1} if method == "GET" else {}),
    }
    target = target or f"/d{disk}/{file.parents[2].name}/{hash_of(path)}"
    response, body = cluster.ask(
        cluster.relays[disk].port,
        method,
        f"{target}?{urlencode({**usual, **parameters})}",
        headers={
            "X-Backend-Rmec-Scrub": "1",
            "X-Backend-Storage-Policy-Index": file.parents[3].name.split("-")[1],
            **dict(headers),
        },
    )
    return response.status, body


def ask_to_heal(cluster, path, disk, suspects=(), **parameters):
    listed = ",".join(f"{suspect}:{suspect}" for suspect in suspects)
    status, body = ask(cluster, "POST", path, disk, suspects=listed, **parameters)
    assert status == 200, body
    return json.loads(body)


def test_helpers_that_are_of_no_use_are_no_damage(cluster):
    path = put(cluster, "plane/o")
    shutil.copytree(folder(cluster, path, 5), cluster.root / "old")
    put(cluster, path, SIZE + 1)
    stale = folder(cluster, path, 5)
    shutil.rmtree(stale)
    (cluster.root / "old").rename(stale)
    cluster.set_filter(6, False)
    cluster.relays[4].fault = Fault(down=True)
    cluster.relays[2].fault = Fault(cut_after=350)
    cluster.relays[3].fault = Fault(flip_at=350)
    before = everything(cluster)

    run = scrub(cluster, "--heal", "--devices", "d0,d1,d5")
    assert (run.named, run.counts["unresolved_objects"]) == ([], 0)
    assert everything(cluster) == before
    assert dict(re.findall(r"Unchecked: 1 archives on \S+/d(\d+): ([a-z ]+)", run.log)) == {
        "2": "it is down",
        "3": "its answer was damaged on the way",
        "4": "it is down",
        "5": "it has another version",
        "6": "it has no filter that can scrub",
    }
    assert run.sent[6] < 1000


def test_it_says_how_much_went_unchecked(cluster):
    paths = [put(cluster, f"small/{number}") for number in range(6)]
    size = archive(cluster, paths[0], 0).stat().st_size
    cluster.relays[0].fault = Fault(silent=True)
    run = scrub(cluster, "--devices", "d1,d2,d3,d4,d5", node_timeout=2)
    assert [run.counts[f"{kind}_archives"] for kind in ("checked", "unchecked")] == [30, 6]
    assert run.counts["unchecked_bytes"] == 6 * size
    assert cluster.relays[0].requests and run.requests[0] == 1

    # Four archives agree whatever they hold.
    cluster.relays[0].fault = cluster.relays[1].fault = Fault(down=True)
    plant(cluster, paths[0], 3)
    run = scrub(cluster, "--heal", "--devices", "d2,d3,d4,d5")
    assert [run.counts[f"{kind}_archives"] for kind in ("checked", "unchecked")] == [0, 36]
    assert (run.named, quarantined(cluster)) == ([], [])


def test_a_busy_helper_is_asked_again(cluster):
    for number in range(6):
        put(cluster, f"small/{number}")
    cluster.relays[4].fault = Fault(requests_per_second=3)
    assert scrub(cluster).counts["checked_archives"] == 36


def test_with_a_helper_down_two_wrong_ones_are_reported_and_nobody_is_named(cluster):
    for policy in ("small", "small-trace"):
        path = put(cluster, f"{policy}/o")
        plant(cluster, path, 1)
        plant(cluster, path, 4, at=99)
    cluster.relays[5].fault = Fault(down=True)
    run = scrub(cluster, "--heal", "--devices", "d0,d1,d2,d3,d4")
    assert (run.named, run.counts["unresolved_objects"], quarantined(cluster)) == ([], 2, [])
    assert "/a/small/o policy#5 partition 0: its archives disagree in segment 1" in run.log


def test_the_search_keeps_to_its_bound(cluster):
    path = put(cluster, "small/o")
    wrong = [plant(cluster, path, 4), plant(cluster, path, 5, at=99)]
    run = scrub(cluster, "--heal", max_subsets=14)
    assert (run.named, run.counts["unresolved_objects"], quarantined(cluster)) == ([], 1, [])
    assert scrub(cluster, max_subsets=15).named == wrong


def test_more_wrong_archives_than_parities_are_healed_if_each_segment_decodes(cluster):
    path = put(cluster, "small/o")
    original = files(cluster)
    wrong = [plant(cluster, path, disk, segment=disk) for disk in range(3)]
    assert scrub(cluster, "--heal").named == wrong
    assert (files(cluster), quarantined(cluster)) == (original, moved(*wrong))


def test_a_heal_does_not_take_the_last_spare(cluster):
    path = put(cluster, "small/o")
    cluster.wipe(0, "small")
    original = files(cluster)
    wrong = plant(cluster, path, 5)
    assert scrub(cluster, "--heal").named == [wrong]
    assert (files(cluster), quarantined(cluster)) == (original, moved(wrong))
    cluster.wipe(1, "small")
    assert cluster.request("GET", path) == (200, noise(SIZE, hash_of(path)))


def test_a_heal_waits_for_room_on_the_disk(cluster):
    path = put(cluster, "small/o")
    plant(cluster, path, 2)
    before = files(cluster)
    with cluster.object_server("rmec-full", [2], disable_fallocate="no", fallocate_reserve="100%"):
        assert "cannot write the right archive" in ask_to_heal(cluster, path, 2, [2])["detail"]
    assert (files(cluster), quarantined(cluster), files(cluster, "tmp*/*")) == (before, [], {})


def test_an_archive_that_is_not_durable_stays_so(cluster):
    path = put(cluster, "small/o")
    file = archive(cluster, path, 2)
    file.rename(str(file).replace("#d.data", ".data"))
    original = files(cluster)
    rewrite(archive(cluster, path, 2), b"wrong")
    assert ask_to_heal(cluster, path, 2, [2])["quarantined"] and files(cluster) == original


def test_only_the_wrong_file_leaves_its_folder(cluster):
    path = put(cluster, "small/o")
    cluster.request("POST", path, headers={"X-Object-Meta-Colour": "red"})
    sound = archive(cluster, path, 2).read_bytes()
    wrong = plant(cluster, path, 2)
    file, guest = archive(cluster, path, 2), archive(cluster, path, 4)
    guest.rename(file.with_name(guest.name))
    shutil.copy2(file, file.with_name("9999999999.00000#2.data"))
    earlier = cluster.disk(2) / "quarantined/objects-5" / hash_of(path) / file.name
    earlier.parent.mkdir(parents=True)
    earlier.write_bytes(b"from an earlier time")
    names = set(os.listdir(file.parent))
    assert len(names) == 4

    run = scrub(cluster, "--heal")
    assert (run.named, run.counts["quarantined"]) == ([wrong], 1)
    assert set(os.listdir(file.parent)) == names and file.read_bytes() == sound
    assert earlier.read_bytes() == b"from an earlier time"
    assert quarantined(cluster) == moved(wrong, wrong)


def test_a_scrub_does_not_set_off_swifts_own_quarantine(cluster):
    """A stock GET of any of these would move its whole folder."""
    path = put(cluster, "cauchy/o")
    rotten, short, garbled, mislabelled = (archive(cluster, path, disk) for disk in range(4))
    rotten.write_bytes(flip(rotten.read_bytes(), 100))
    short.write_bytes(short.read_bytes()[:-1])
    os.setxattr(garbled, "user.swift.metadata", b"garbled")
    write_metadata(str(mislabelled), {**read_metadata(str(mislabelled)), "ETag": "0" * 32})
    before = everything(cluster)
    run = scrub(cluster)
    assert run.named == [(path, 0, 0, 0), (path, 1, 1, 3), (path, 2, 2, 0)]
    assert everything(cluster) == before


def test_headers_of_another_release_or_a_newer_format_are_not_wrong(cluster):
    for policy in ("small", "small-trace"):
        path = put(cluster, f"{policy}/o")
        file = archive(cluster, path, 1)
        content, size = file.read_bytes(), fragment_size(file)
        fragments = [content[at : at + size] for at in range(0, len(content), size)]
        rewrite(file, b"".join(rmec.restamp(fragment, 0x010500) for fragment in fragments))
        assert file.read_bytes() != content
        assert ask_to_heal(cluster, path, 1, [1])["detail"] == "its node finds it sound"

    file = archive(cluster, path, 2)
    newer = bytearray(file.read_bytes())
    newer[58] = 200
    newer[67:71] = zlib.crc32(newer[:59]).to_bytes(4, "little")
    rewrite(file, bytes(newer))
    assert not ask_to_heal(cluster, path, 2, [2])["quarantined"]
    run = scrub(cluster, "--heal")
    assert (run.named, run.counts["unchecked_archives"], quarantined(cluster)) == ([], 1, [])


def test_a_node_takes_nobodys_word(cluster):
    """Archives 0 and 4 are those of other data, and agree with 1, 2 and 3 against 5."""
    data = noise(SIZE, 1)
    cluster.put("small/o", data)
    cluster.put("small/other", flip(data, 0))
    for disk in (0, 4):
        content = archive(cluster, "small/other", disk).read_bytes()
        rewrite(archive(cluster, "small/o", disk), content)
    other_md5 = read_metadata(str(archive(cluster, "small/other", 0)))["X-Object-Sysmeta-Ec-Etag"]
    before = everything(cluster)
    for disk in (1, 5):
        for suspects in ([], [disk], [0, 4], [0, disk], [4, disk], [0, 4, disk], range(6), [99]):
            assert not ask_to_heal(cluster, "small/o", disk, suspects)["quarantined"]
        for claim in ({"md5": other_md5}, {"size": SIZE - 1}, {"index": 0}, {"timestamp": "1"}):
            assert not ask_to_heal(cluster, "small/o", disk, [disk], **claim)["quarantined"]
    assert everything(cluster) == before
    assert ask_to_heal(cluster, "small/o", 4, [0, 4])["quarantined"]


def test_a_request_cannot_name_a_host(cluster):
    path = put(cluster, "small/o")
    plant(cluster, path, 2)
    with socket.create_server(("127.0.0.1", 0)) as outsider:
        address = "127.0.0.1:%d" % outsider.getsockname()[1]
        assert ask(cluster, "POST", path, 2, suspects=f"{address}/d0")[0] == 400
        headers = {"Host": address, "X-Container-Host": address, "X-Container-Device": "d0"}
        outcome = ask_to_heal(cluster, path, 2, [2], headers=headers, nodes=address)
        assert outcome["quarantined"]
        outsider.setblocking(False)
        with pytest.raises(BlockingIOError):
            outsider.accept()


def test_bad_requests_are_refused_with_a_reason(cluster):
    path = put(cluster, "small/o")
    before = everything(cluster)
    policy = "X-Backend-Storage-Policy-Index"
    assert ask(cluster, "GET", path, 0)[0] == 200
    for status, method, change in (
        (400, "GET", {"want": "all"}),
        (400, "GET", {"first": -1}),
        (400, "GET", {"count": 5}),
        (400, "GET", {"count": 10**6, "size": 10**15}),
        (400, "GET", {"size": "large"}),
        (400, "GET", {"index": "²"}),
        (400, "GET", {"target": f"/../0/{hash_of(path)}"}),
        (400, "GET", {"target": f"/d0/0/a/{path}"}),
        (400, "GET", {"headers": {"X-Backend-Rmec-Scrub": "2"}}),
        (400, "GET", {"headers": {policy: "0"}}),
        (400, "GET", {"headers": {policy: "99"}}),
        (400, "POST", {"index": ""}),
        (400, "GET", {"target": "/d0/0", "objects": "o:1"}),
        (400, "GET", {"target": "/d0/0", "objects": ",".join([f"{hash_of(path)}:1"] * 101)}),
        (404, "GET", {"index": 1}),
        (404, "GET", {"md5": ""}),
        (405, "DELETE", {}),
        (405, "POST", {"target": "/d0/0"}),
        (410, "GET", {"timestamp": "1"}),
        (507, "GET", {"target": f"/d99/0/{hash_of(path)}"}),
    ):
        answer, reason = ask(cluster, method, path, 0, **change)
        assert (answer, 5 < len(reason) < 200) == (status, True), (change, reason)
    assert everything(cluster) == before
    assert cluster.request("GET", path, headers={"X-Backend-Rmec-Scrub": "1"})[0] == 200


def test_a_node_can_forbid_healing(cluster):
    wrong = plant(cluster, put(cluster, "small/o"), 2)
    with cluster.object_server("rmec-wary", [2], rmec_allow_heal="false"):
        run = scrub(cluster, "--heal")
    assert (run.named, quarantined(cluster)) == ([wrong], [])
    assert "left in place: its node has rmec_allow_heal = false" in run.log


@pytest.mark.parametrize("change", ["overwrite", "delete", "rebuild"])
def test_an_archive_that_changes_during_its_proof_stays(cluster, change):
    path = put(cluster, "small/o")
    file = archive(cluster, path, 2)
    sound = shutil.copy2(file, cluster.root / "sound")
    plant(cluster, path, 2)
    # The proof has read the others, and waits for this one.
    cluster.relays[5].fault = Fault(delay=1)
    outcomes, start = [], cluster.relays[5].requests
    asker = threading.Thread(target=lambda: outcomes.append(ask_to_heal(cluster, path, 2, [2])))
    asker.start()
    wait_until(lambda: cluster.relays[5].requests > start and cluster.relays[4].requests)
    cluster.relays[5].fault = Fault()
    if change == "overwrite":
        put(cluster, path, SIZE + 1)
    elif change == "delete":
        cluster.request("DELETE", path)
    else:
        sound.rename(file)
    after = files(cluster)
    asker.join()
    assert not outcomes[0]["quarantined"]
    assert (quarantined(cluster), files(cluster)) == ([], after)


def test_objects_that_are_overwritten_all_the_while(cluster):
    paths = [put(cluster, f"small/{number}") for number in range(2)]
    with running(cluster, "--heal", "--devices", "d0,d1,d2,d3,d4,d5", interval=0):
        turn = 0
        while turn < 40 or cluster.log("rmec-scrubber").count("pass completed") < 10:
            turn += 1
            cluster.put(paths[turn % 2], noise(SIZE, turn))
            assert turn < 2000
    log = cluster.log("rmec-scrubber")
    assert (named(log), quarantined(cluster)) == ([], [])
    assert "Unresolved" not in log and "Traceback" not in log


def test_a_scrubber_that_is_killed_at_any_step(cluster):
    """The steps are its rounds of requests, and those of the proofs that it asks for."""
    path = put(cluster, "small/o")
    original = files(cluster)
    wrong = [plant(cluster, path, 2), plant(cluster, path, 3)]
    paths = {disk: archive(cluster, path, disk) for disk in (2, 3)}
    planted = {disk: file.read_bytes() for disk, file in paths.items()}
    arguments = "--once", "--heal", "--devices", f"d{owner(path)}"
    assert owner(path) not in paths
    for relay in cluster.relays:
        relay.fault = Fault(delay=0.03)
    seen = set()
    for step in range(1, 100, 5):
        start = requests(cluster)
        with running(cluster, *arguments) as process:
            wait_until(lambda: requests(cluster) >= start + step or process.poll() is not None)
        # A node makes one proof at a time, so this waits for any that is under way.
        assert not ask_to_heal(cluster, path, 1, [2, 3])["quarantined"]
        gone = [disk for disk, file in paths.items() if file.read_bytes() != planted[disk]]
        assert quarantined(cluster) == moved(*((path, disk) for disk in gone))
        assert len(files(cluster)) == 6
        seen.add(len(gone))
        if process.returncode == 0 or len(gone) == 2:
            break
        for disk in gone:
            next(cluster.disk(disk).glob("quarantined/*/*/*.data")).rename(paths[disk])
    assert seen == {0, 1, 2}
    assert quarantined(cluster) == moved(*wrong)
    assert files(cluster) == original


KILLER = """
import os, sys
def kill_at_the_step(event, arguments):
    if event == {event!r} and {part!r} in str(arguments[0]):
        os._exit(9)
sys.addaudithook(kill_at_the_step)
"""


@pytest.mark.parametrize(
    "event, part, is_healed",
    [("os.link", ".data", False), ("os.rename", "/tmp-", False), ("open", "quarantined", True)],
)
def test_a_node_that_dies_in_a_heal_has_one_archive_or_the_other(
    cluster, tmp_path, event, part, is_healed
):
    path = put(cluster, "small/o")
    original = files(cluster)
    plant(cluster, path, 2)
    damaged, wrong = files(cluster), archive(cluster, path, 2).read_bytes()
    (tmp_path / "sitecustomize.py").write_text(KILLER.format(event=event, part=part))
    with cluster.object_server("rmec-doomed", [2], python_path=tmp_path):
        with pytest.raises(http.client.IncompleteRead):
            ask_to_heal(cluster, path, 2, [2])
    assert files(cluster) == (original if is_healed else damaged)
    assert ask_to_heal(cluster, path, 2, [2])["quarantined"] != is_healed
    assert files(cluster) == original
    assert set(files(cluster, "quarantined/**/*").values()) == {wrong}
